import { readFileSync } from "node:fs";
import { expect } from "chai";
import {
  concat,
  encodeAbiParameters,
  encodeDeployData,
  getContractAddress,
  parseAbiParameters,
  toHex,
  zeroHash,
} from "viem";
import { RELEASES } from "../../../relayer/doctor/releases.ts";
import { deployContract } from "../../../relayer/evm/actions/deploy-contract.ts";
import { btcRelayAbi, btcRelayBytecode, deployRelay, deployRequests, syncRelay } from "../../../relayer/index.ts";
import { createRegtestChain } from "../../../relayer/testing/index.ts";
import { runCli } from "../../support/cli.ts";
import { KINDS, PAYEE, spendingNothing, useAnvil } from "../../support/evm.ts";
import { startEthereumJs } from "../../support/evm-nodes/ethereumjs/node.ts";
import { startProfile } from "../../support/evm-nodes/profiles.ts";
import { deployFirstRelay, deployFirstRequests } from "../../support/first-release.ts";
import { useScratch } from "../../support/scratch.ts";
import { placeTarget } from "../../support/service/targets.ts";
import { startBitcoind } from "../../support/stand-ins/bitcoind.ts";
import { regtestData, ServedChain } from "../../support/stand-ins/served-chain.ts";

const NOBODY = "0x00000000000000000000000000000000000000aa";
const CREATE2_DEPLOYER = "0x4e59b44847b379578588920ca78fbf26c0b4956c";

describe("doctor", () => {
  const anvil = useAnvil();
  const save = useScratch();
  const source = createRegtestChain();
  source.mine(40);
  const servers = [];
  let env;
  let relay;

  async function serve(options = {}, chain = source) {
    servers.push(await startBitcoind(new ServedChain(regtestData(chain)), options));
    return servers.at(-1).url;
  }

  async function synced(deployed, client = anvil.client) {
    const made = await deployed;
    await syncRelay(client, { relay: made.address, source });
    return made;
  }

  /** `failed` has the messages of the checks that fail, by name. */
  async function doctor(...args) {
    const { code, stdout, stderr } = await runCli(["doctor", "--json", ...args], env);
    const { ok, checks, deployments } = JSON.parse(stdout);
    const messages = (some) => Object.fromEntries(some.map(({ name, message }) => [name, message]));
    const failed = messages(checks.filter((check) => !check.ok));
    expect([code, ok], stderr).to.deep.equal(Object.keys(failed).length > 0 ? [1, false] : [0, true]);
    return { failed, said: messages(checks), checks, deployments, stdout, stderr };
  }

  async function expectFailure(name: string, pattern: RegExp, ...args) {
    const { failed } = await doctor(...args);
    expect(failed, JSON.stringify(failed)).to.have.keys(name);
    expect(failed[name]).to.match(pattern);
  }

  const creationOf = (checkpoint) =>
    encodeDeployData({ abi: btcRelayAbi, bytecode: btcRelayBytecode, args: [4, checkpoint, 6n] });

  before(async () => {
    relay = await synced(deployRelay(anvil.client, { source, height: 20 }));
    env = { BTC_RELAY_RPC: anvil.url, BTC_RELAY_SOURCE: await serve(), BTC_RELAY_STATE: `${save("empty", "")}.json` };
  });
  after(() => Promise.all(servers.map((server) => (server.close ?? server.stop)())));

  it("passes a whole set-up, with a line for each check, and spends nothing", async () => {
    const requests = await deployRequests(anvil.client, { relay, refundDelay: 60 });
    const target = await placeTarget(anvil.client, "counting");
    const args = ["--relay", relay.address, "--requests", requests.address, "--watch", `${PAYEE}=${target}`];
    const withKey = { ...env, BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[0] };
    const { code, stdout } = await spendingNothing(anvil, () => runCli(["doctor", ...args], withKey));

    expect(code, stdout).to.equal(0);
    expect(stdout.match(/(?<=^ok +)\S+/gm).join(" ")).to.equal(
      "config source evm-node targets wallet relay-code relay-deployment relay-checkpoint relay-tip relay-cost requests",
    );
    const encode = (types, values) => encodeAbiParameters(parseAbiParameters(types), values);
    const types = "uint8, (uint256 height, bytes headers, bytes epochStart, uint256 chainWork), uint256";
    const entry = ({ address, transactionHash }, constructorArguments) => ({
      address,
      transactionHash,
      constructorArguments,
    });
    expect((await doctor(...args)).deployments).to.deep.equal([
      entry(relay, encode(types, [4, source.checkpoint(20), 6n])),
      entry(requests, encode("address, uint256", [relay.address, 60n])),
    ]);
  });

  it("checks whatever it has settings for, and says what it has not", async () => {
    const { code, stdout, stderr } = await runCli(["doctor"], { ...env, BTC_RELAY_RPC: "" });
    expect([code, stdout.match(/(?<=^ok +)\S+/gm)]).to.deep.equal([0, ["config", "source"]]);
    expect(stderr).to.equal("not checked, without --rpc: the EVM chain\n");
    expect((await runCli(["doctor"])).stdout).to.match(/^FAIL {2}config .* nothing to check/);
  });

  it("reports a config that does not parse, or does not fit the network, as a failed check", async () => {
    await expectFailure("config", /pol/, "--config", save("bad.toml", "[run]\npol = 5\n"));
    const target = await placeTarget(anvil.client, "counting");
    await expectFailure("config", /regtest/, "--watch", `1BoatSLRHtKNngkdXEeobR76b53LETtpyT=${target}`);
  });

  describe("of a source", () => {
    it("names each fault, and what to do", async () => {
      await expectFailure("source", /initial block download.*Wait/, "--source", await serve({ headersAhead: 500 }));
      await expectFailure(
        "source",
        /getblockheader.*rpcwhitelist/,
        "--source",
        await serve({ whitelist: ["getblockchaininfo"] }),
      );
      await expectFailure("source", /is on regtest, not (on )?mainnet/, "--network", "mainnet");
      await expectFailure(
        "source",
        /height 30, while another source is at 40/,
        "--source",
        await serve(),
        "--source",
        await serve({}, source.fork(30)),
      );
    });

    it("fails a pruned node only if a watch starts below what it keeps", async () => {
      const args = ["--source", await serve({ pruneHeight: 25 }), "--watch", `${PAYEE}=${relay.address}`];
      expect((await doctor(...args, "--from", 25)).said.source).to.include("pruned below 25");
      await expectFailure("source", /below 25, but a watch starts at 24/, ...args, "--from", 24);
    });

    it("shows no password", async () => {
      const { stdout, stderr, failed } = await doctor(
        "--source",
        env.BTC_RELAY_SOURCE.replace("password", "hunter2hunter2"),
      );
      expect(failed).to.have.keys("source");
      expect(stdout + stderr).not.to.include("hunter2");
    });
  });

  describe("of an EVM node", () => {
    const start = async (name) => (servers.push(await startProfile(name)), servers.at(-1));

    it("gives its log range and its history, and fails a fallback of another chain", async () => {
      const [alchemy, sei] = [await start("alchemy"), await start("sei")];
      expect((await doctor("--rpc", alchemy.url)).said["evm-node"]).to.include(
        "only 10 blocks of logs a call; keeps all",
      );
      expect((await doctor("--rpc", sei.url)).said["evm-node"]).to.match(
        /keeps only its last 10\d blocks \(11\.\d hours\)/,
      );
      await expectFailure("evm-node", /is on chain 1329, but .* is on chain 31337/, "--fallback-rpc", sei.url);
    });

    it("fails one without Cancun's opcodes", async () => {
      await expectFailure("evm-node", /lacks MCOPY, TSTORE/, "--rpc", (await start("before cancun")).url);
    });

    it("takes the deployment's transaction where the node has dropped the state from before it", async () => {
      const node = await start("sei");
      const { address, transactionHash } = await synced(
        deployRelay(node.anvil.client, { source, height: 20 }),
        node.anvil.client,
      );
      await node.anvil.client.mine({ blocks: 110 });
      const args = ["--rpc", node.url, "--relay", address];
      await expectFailure("relay-deployment", /Pass --deployment/, ...args);
      await expectFailure(
        "relay-deployment",
        /does not have transaction/,
        ...args,
        "--deployment",
        relay.transactionHash,
      );
      expect((await doctor(...args, "--deployment", transactionHash.slice(2).toUpperCase())).failed).to.be.empty;
    });
  });

  it("fails an empty wallet, a target with no code, a watch list that is none, and a damaged state file", async () => {
    const { stdout } = await runCli(["doctor"], { ...env, BTC_RELAY_PRIVATE_KEY: "11".repeat(32) });
    expect(stdout).to.match(/^FAIL {2}wallet .* holds 0, under the 0.01 of --min-balance/m);
    await expectFailure("targets", /no code at 0x0+aa/i, "--watch", `${PAYEE}=${NOBODY}`);
    await expectFailure("targets", /does not answer watchCount/, "--watch-contract", relay.address);
    await expectFailure("state", /state\.json/, "--state", save("state.json", "{ cut short"));
  });

  describe("of a relay", () => {
    for (const kind of KINDS) {
      it(`knows the code of each release (${kind})`, async () => {
        const now = await synced(deployRelay(anvil.client, { source, kind, height: 20 }));
        const first = await synced(deployFirstRelay(anvil.client, { source, kind, height: 20 }));
        const requests = await deployFirstRequests(anvil.client, first.address);
        const [today, old] = [
          await doctor("--relay", now.address),
          await doctor("--relay", first.address, "--requests", requests.address),
        ];

        expect([today.failed, old.failed]).to.deep.equal([{}, {}]);
        expect(today.said["relay-code"]).to.include(
          `release ${JSON.parse(readFileSync("package.json", "utf8")).version},`,
        );
        expect(old.said["relay-code"]).to.include("release 1.0.0");
        expect(old.said["relay-code"].includes("1,600 headers")).to.equal(kind === "lite");
        expect(old.said.requests).to.include("release 1.0.0");
      });
    }

    it("fails code that differs by one byte, and an address with no relay", async () => {
      const { address } = await synced(deployRelay(anvil.client, { source, height: 20 }));
      const code = await anvil.client.getCode({ address });
      await anvil.client.setCode({ address, bytecode: `${code.slice(0, -6)}28000a` });
      await expectFailure("relay-code", /is not BtcRelay of any release/, "--relay", address);
      await expectFailure("relay-code", /no code/, "--relay", NOBODY);
    });

    it("fails true code that another constructor left", async () => {
      // The first panic's selector lies in the constructor, and is never reached.
      const forged = creationOf(source.checkpoint(20)).replace("4e487b71", "4e487b72");
      const { address, transactionHash } = await synced(deployContract(anvil.client, { data: forged }));
      await expectFailure("relay-deployment", /Do not trust it/, "--relay", address, "--deployment", transactionHash);
    });

    it("accepts one that a CREATE2 deployer made", async () => {
      const bytecode = creationOf(source.checkpoint(21));
      const hash = await anvil.client.sendTransaction({ to: CREATE2_DEPLOYER, data: concat([zeroHash, bytecode]) });
      await anvil.client.waitForTransactionReceipt({ hash, pollingInterval: 20 });
      const address = getContractAddress({ opcode: "CREATE2", from: CREATE2_DEPLOYER, salt: zeroHash, bytecode });
      await synced({ address });
      const { failed, deployments } = await doctor("--relay", address);
      expect([failed, deployments[0].transactionHash]).to.deep.equal([{}, hash]);
    });

    it("fails a false checkpoint, period start or chain work", async () => {
      const other = source.fork(0);
      other.mine(40, { version: 4 });
      const { failed } = await doctor(
        "--relay",
        (await deployRelay(anvil.client, { source: other, height: 20 })).address,
      );
      expect(failed["relay-checkpoint"]).to.match(/but the source's block 20 is .*do not trust/);

      const lies = {
        "false first header": { epochStart: toHex(other.blockAt(1).header) },
        "chain work": { chainWork: 1000n },
      };
      for (const [named, lie] of Object.entries(lies)) {
        const { address } = await synced(
          deployContract(anvil.client, { data: creationOf({ ...source.checkpoint(20), ...lie }) }),
        );
        await expectFailure("relay-checkpoint", new RegExp(named), "--relay", address);
      }
    });

    it("fails a tip that lags, is on another branch, or is above the source's", async () => {
      const { address } = await deployRelay(anvil.client, { source, height: 20 });
      await expectFailure("relay-tip", /20 blocks behind. Run `btc-relay sync`/, "--relay", address);
      expect((await doctor("--relay", address, "--max-lag", 20)).failed).to.be.empty;

      const fork = source.fork(30);
      fork.mine(12, { version: 4 });
      await syncRelay(anvil.client, { relay: address, source: fork });
      await expectFailure("relay-tip", /on another branch/, "--relay", address);
      await expectFailure(
        "relay-tip",
        /above the source's/,
        "--relay",
        relay.address,
        "--source",
        await serve({}, source.fork(35)),
      );
    });

    it("prices a year of headers by the chain's own price list", async () => {
      const node = await startEthereumJs({ hardfork: "amsterdam" });
      servers.push(node);
      const { address } = await deployRelay(node.client, { source, height: 40 });
      const { failed, said } = await doctor("--rpc", node.url, "--relay", address);
      expect(failed).to.be.empty;
      const [gas, coins, gwei] = said["relay-cost"]
        .match(/\d[\d,.]*/g)
        .map((figure) => Number(figure.replaceAll(",", "")));
      expect(gas).to.equal(RELEASES[0].headerGas.BtcRelay[1]);
      expect(coins / ((gas * gwei * 365.25 * 144) / 1e9)).to.be.closeTo(1, 0.05);
    });

    it("has the benchmark's gas for a header", () => {
      const figures = JSON.parse(readFileSync("bench/gas/mainnet.snapshot.json", "utf8"));
      const rounded = (kind) =>
        [figures, figures.glamsterdam].map((it) => Math.round(it[kind].oneHeader / 1000) * 1000);
      expect(RELEASES[0].headerGas).to.deep.equal({ BtcRelay: rounded("full"), BtcRelayLite: rounded("lite") });
    });
  });
});

describe("deploy --dry-run", () => {
  const anvil = useAnvil();

  it("shows the checkpoint and the cost that a deployment then has, with no key, and sends nothing", async () => {
    const env = { BTC_RELAY_RPC: anvil.url, BTC_RELAY_SOURCE: "file:fixtures/testnet3" };
    const args = ["deploy", "--kind", "lite", "--height", 390];
    const { gasUsed, fee, dryRun, ...shown } = (
      await spendingNothing(anvil, () => runCli([...args, "--dry-run", "--json"], env))
    ).json;
    expect((await runCli([...args, "--dry-run"], env)).stdout).to.match(
      /^checkpoint +390 0{8}\w+\n.*\nwould cost +[\d,]+ gas, fee/m,
    );

    const deployed = (await runCli([...args, "--json"], { ...env, BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[0] })).json;
    expect(deployed).to.include(shown);
    expect(dryRun).to.be.true;
    expect(gasUsed / deployed.gasUsed).to.be.closeTo(1, 0.02);
    expect(Number(fee) / Number(deployed.fee)).to.be.within(0.5, 2);
  });
});
