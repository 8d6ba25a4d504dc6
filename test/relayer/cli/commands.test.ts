import { expect } from "chai";
import { decodeFunctionData } from "viem";
import { relayAbi } from "../../../relayer/index.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { runCli } from "../../support/cli.ts";
import { deployLedger, KINDS, PAYEE, spendingNothing, useAnvil } from "../../support/evm.ts";
import { savedForms, useScratch } from "../../support/scratch.ts";
import { startBitcoind } from "../../support/stand-ins/bitcoind.ts";
import { regtestData, ServedChain } from "../../support/stand-ins/served-chain.ts";

describe("the commands", () => {
  const anvil = useAnvil();
  const save = useScratch();
  const servers: { close(): Promise<void> }[] = [];
  after(() => Promise.all(servers.map((server) => server.close())));

  async function serve(chain) {
    const served = new ServedChain(regtestData(chain));
    const server = await startBitcoind(served);
    servers.push(server);
    return Object.assign(served, { url: server.url });
  }

  /** A relay from block 20, not yet synced, and a chain of 120 blocks with a payment in block 31. */
  async function setUp(kind) {
    const chain = createRegtestChain();
    chain.mine(30);
    chain.pay(PAYEE, 1);
    const txid = chain.pay(PAYEE, 7000, { witness: true });
    chain.mine(90);
    const env = {
      BTC_RELAY_RPC: anvil.url,
      BTC_RELAY_SOURCE: (await serve(chain)).url,
      BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[0],
    };
    const deployment = await runCli(["deploy", "--kind", kind, "--height", 20, "--json"], env);
    const relay = deployment.json.address;
    const cli = (args, more = {}) => runCli(args, { ...env, BTC_RELAY_ADDRESS: relay, ...more });
    return { chain, txid, deployment, relay, cli };
  }

  for (const kind of KINDS) {
    describe(`on a ${kind} relay`, () => {
      let scene: Awaited<ReturnType<typeof setUp>>;
      const noKey = { BTC_RELAY_PRIVATE_KEY: undefined };
      const noSource = { BTC_RELAY_SOURCE: undefined };
      before(async () => {
        scene = await setUp(kind);
        await scene.cli(["sync"]);
      });

      it("deploy prints the address and the checkpoint, and its warnings apart", () => {
        const { chain, deployment } = scene;
        const chainWork = `0x${(2 * 21).toString(16)}`;
        expect(deployment.json).to.include({
          height: 20,
          hash: chain.blockAt(20).hash,
          kind,
          network: "regtest",
          chainWork,
        });
        expect(deployment.stderr).to.include("warning: the checkpoint is 100 blocks below the source's tip");
        expect(deployment.stderr).not.to.include("fork");
      });

      it("sync shows its progress on standard error, and status the lag that is left", async () => {
        const { chain, cli } = await setUp(kind);
        const dry = await spendingNothing(anvil, () => cli(["sync", "--dry-run"], noKey));
        expect(dry.stdout).to.match(/^Would send 100 headers, for roughly [\d,]+ gas\.\nThe relay is at 20 /);

        const part = await cli(["sync", "--to", 50, "--max-batch", 20, "--json"]);
        expect(part.json).to.include({ height: 50, hash: chain.blockAt(50).hash, submitted: 30, transactions: 2 });
        expect(part.stderr).to.match(/^40 of 50: 20 headers \([\d,]+ gas, fee [\d.]+\)\n50 of 50: 10 headers /);
        expect((await cli(["status", "--json"], noKey)).json).to.include({
          height: 50,
          hash: chain.blockAt(50).hash,
          lag: 70,
        });
        expect((await cli(["status"])).stdout).to.match(/^lag +70: the source is 70 blocks ahead of the relay$/m);

        expect((await cli(["sync", "--to", 500])).stdout).to.include("The source ends at 120, before 500.");
        expect((await cli(["sync", "--to", 60])).stdout).to.include("the relay is already past 60");
        chain.reorg(2);
        expect((await cli(["sync"])).stderr).to.include("a reorg displaced 2 blocks");
      });

      it("sync says that a source is level, behind, tied or lighter, and exits 0", async () => {
        for (const [from, length, words] of [
          [120, 0, "level"],
          [117, 0, "3 blocks behind"],
          [118, 2, "tied"],
          [117, 1, "lighter"],
        ] as const) {
          const branch = scene.chain.fork(from);
          branch.mine(length);
          const source = ["--source", (await serve(branch)).url];
          const result = await spendingNothing(anvil, () => scene.cli(["sync", "--json", ...source]));
          expect(result.json).to.include({ height: 120, submitted: 0 });
          expect(result.stderr).to.include(words);
          expect((await scene.cli(["status", "--json", ...source])).json.lag).to.equal(0);
        }
      });

      it("header decodes a block by its height or its hash", async () => {
        const { hash, parent, time } = scene.chain.blockAt(31);
        const { json } = await scene.cli(["header", 31, "--json"]);
        expect(json).to.include({ height: 31, hash, parent, time, bits: "207fffff", confirmations: 90 });
        expect((await scene.cli(["header", `0x${hash.toUpperCase()}`, "--json"])).json).to.deep.equal(json);
        expect((await scene.cli(["header", hash, "--json"], { BTC_RELAY_ADDRESS: "" })).json).to.deep.equal(json);
      });

      it("prove gives what the relay needs, and verify takes it with no source", async () => {
        const { chain, txid, cli } = scene;
        const { json } = await cli(["prove", txid.toUpperCase(), "--json"], noKey);
        expect(json).to.have.keys("version", "txid", "rawTx", "proof");
        expect(json.txid).to.equal(txid);
        expect(json.proof).to.include({
          height: 31,
          index: 2,
          headers: chain.headers(31, kind === "lite" ? 32 : 31),
          coinbase: "0x",
        });

        const text = (await cli(["prove", txid])).stdout;
        for (const bytes of [text, ...Object.values(savedForms(text))]) {
          const verdict = await cli(["verify", "--proof", save("proof.json", bytes), "--json"], {
            ...noKey,
            ...noSource,
          });
          expect(verdict.json).to.include({ txid, confirmations: 90 });
        }
      });

      for (const format of ["gettxoutproof", "electrum", "esplora", "summa", "classic"]) {
        it(`verify reads the ${format} proof that prove writes`, async () => {
          const { txid, cli } = scene;
          const file = save("proof", (await cli(["prove", txid, "--format", format.toUpperCase()])).stdout);
          expect((await cli(["verify", "--proof", file, "--json"])).json).to.include({
            txid,
            height: 31,
            confirmations: 90,
          });
          const { json, stdout } = await cli(["prove", txid, "--format", format, "--json"]);
          expect(stdout).to.equal(`${JSON.stringify(json)}\n`);
        });
      }

      it("prove writes calldata that the relay accepts as it is", async () => {
        const { txid, cli, relay } = scene;
        const calldata = async (...flags) =>
          (await cli(["prove", txid, "--format", "calldata", ...flags])).stdout.trim() as `0x${string}`;
        expect(await anvil.client.call({ to: relay, data: await calldata() })).to.deep.equal({ data: `0x${txid}` });
        expect(decodeFunctionData({ abi: relayAbi, data: await calldata("--confirmations", 9) }).args[2]).to.equal(9n);

        const ledger = await deployLedger(anvil, relay);
        const hash = await anvil.client.sendTransaction({
          to: relay,
          data: await calldata("--target", ledger.address),
        });
        await anvil.client.waitForTransactionReceipt({ hash });
        expect(await ledger.totalPaid()).to.equal(7000n);
      });

      it("prove warns of a target that has no code, and refuses it if its checksum fails too", async () => {
        const { txid, cli } = scene;
        const [empty, mistyped] = [`0x${"ab".repeat(20)}`, `0xAb${"ab".repeat(19)}`];
        const prove = (target, env = {}) => cli(["prove", txid, "--format", "calldata", "--target", target], env);

        const warned = await prove(empty);
        expect(warned.stderr).to.include("has no code, so nothing can be delivered");
        expect(warned.stdout).to.include(empty.slice(2));

        const refused = await prove(mistyped);
        expect(refused).to.include({ code: 2, stdout: "" });
        expect(refused.stderr).to.include(`target ${empty} has no code, and its mixed-case checksum fails`);

        const offline = await prove(mistyped, { BTC_RELAY_ADDRESS: "", BTC_RELAY_RPC: "" });
        expect(offline.stdout).to.include(empty.slice(2));
        expect(offline.stderr).to.include(`the mixed-case checksum of target ${empty} fails`);
      });

      it("prove works with no relay, and --durable reaches the next anchor", async () => {
        const { chain, txid, cli } = scene;
        const headers = async (...flags) =>
          (await cli(["prove", txid, "--json", ...flags], { BTC_RELAY_ADDRESS: "", BTC_RELAY_RPC: "" })).json.proof
            .headers;
        expect([await headers(), await headers("--durable")]).to.deep.equal([
          chain.headers(31, 31),
          chain.headers(31, 32),
        ]);
      });

      it("verify holds a transaction to --confirmations, and refuses a proof that was changed", async () => {
        const { txid, cli } = scene;
        expect(await cli(["verify", txid, "--confirmations", 90])).to.include({
          stdout: `${txid} is in block 31, with 90 confirmations\n`,
        });
        expect((await cli(["verify", txid, "--confirmations", 91])).stderr).to.include("needs 1 more block ");

        const { json } = await cli(["prove", txid, "--json"]);
        json.proof.index = 0;
        const result = await cli(["verify", "--proof", save("changed.json", JSON.stringify(json))]);
        expect(result).to.include({ code: 1, stdout: "" });
        expect(result.stderr).to.include("(MerkleRootMismatch)");
      });

      it("relay delivers a payment, and shows why the target refuses it again", async () => {
        const { txid, cli, relay } = scene;
        const ledger = await deployLedger(anvil, relay);
        const line = ["relay", txid, "--height", 31, "--target", ledger.address.toLowerCase(), "--json"];
        const { json } = await cli(line);
        expect(json).to.include({ txid, result: `0x${(7000).toString(16)}` });
        expect(await anvil.client.getTransactionReceipt({ hash: json.transactionHash })).to.include({
          status: "success",
        });
        expect(await ledger.totalPaid()).to.equal(7000n);
        expect((await spendingNothing(anvil, () => cli(line))).stderr).to.include(`AlreadyProcessed(0x${txid})`);
      });

      it("relay --sync brings along just the headers that the payment needs", async () => {
        const { txid, cli, relay } = await setUp(kind);
        const ledger = await deployLedger(anvil, relay);
        const line = ["relay", txid, "--height", 31, "--target", ledger.address];
        expect((await cli([...line, "--sync", "--json"])).json).to.include({ txid, submitted: 16, transactions: 1 });
        expect(await ledger.totalPaid()).to.equal(7000n);

        const again = await spendingNothing(anvil, () => cli([...line, "--sync"]));
        expect([again.code, again.stderr.includes(`AlreadyProcessed(0x${txid})`)]).to.deep.equal([1, true]);
      });
    });
  }

  it("deploy takes chain work in decimal, in hex, or as Bitcoin Core prints it", async () => {
    const { cli } = await setUp("lite");
    for (const work of ["4096", "0x1000", "1000".padStart(64, "0")]) {
      expect((await cli(["deploy", "--kind", "lite", "--chain-work", work, "--json"])).json.chainWork).to.equal(
        "0x1000",
      );
    }
  });

  it("sync sends only what a quorum agrees on, and goes on without a source that fails", async () => {
    const { chain, cli } = await setUp("lite");
    const [ahead, behind, broken] = [await serve(chain), await serve(chain), await serve(chain)];
    behind.lag = 5;
    broken.fault = "hangup";
    const sources = [broken, ahead, behind].flatMap(({ url }) => ["--source", url]);

    expect((await cli(["sync", "--json", "--quorum", 2, ...sources])).json.height).to.equal(115);
    const result = await cli(["sync", "--json", ...sources]);
    expect(result.json.height).to.equal(120);
    expect(result.stderr)
      .to.include(`warning: http://${new URL(broken.url).host} `)
      .and.not.include(":password");
  });

  it("deploy refuses a checkpoint on which its sources differ", async () => {
    const { chain, cli } = await setUp("lite");
    const other = chain.fork(10);
    other.mine(100);
    const sources = [await serve(chain), await serve(other)].flatMap(({ url }) => ["--source", url]);
    const result = await spendingNothing(anvil, () => cli(["deploy", "--height", 20, ...sources]));
    expect(result.code).to.equal(1);
    expect(result.stderr).to.include("differ on checkpoint 20");
  });
});
