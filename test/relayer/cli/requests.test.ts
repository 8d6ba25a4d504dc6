import { expect } from "chai";
import { toHex } from "viem";
import { headerRequestsAbi } from "../../../relayer/index.ts";
import { runCli } from "../../support/cli.ts";
import { levelRelay, spendingNothing, useAnvil } from "../../support/evm.ts";
import { deployFirstRequests } from "../../support/first-release.ts";
import { REFUND_DELAY, setUpRequests } from "../../support/requests.ts";

describe("the commands for header requests", () => {
  const anvil = useAnvil();
  let relay, source, h, env;

  beforeEach(async () => {
    ({ relay, source } = await levelRelay(anvil, "lite", { blocks: 30 }));
    h = await setUpRequests(anvil, relay, source);
    env = { BTC_RELAY_RPC: anvil.url, BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[0], BTC_RELAY_REQUESTS: h.address };
  });

  const cli = (...args) => runCli(args, env);
  const keyless = (...args) => runCli(args, { ...env, BTC_RELAY_PRIVATE_KEY: undefined });

  async function expectFailure(args, code, message) {
    const result = await spendingNothing(anvil, () => cli(...args));
    expect([result.code, result.stdout], result.stderr).to.deep.equal([code, ""]);
    expect(result.stderr).to.match(message);
  }

  it("deploys over the relay, with a week's refund delay unless told", async () => {
    const deploy = async (...args) => (await cli("deploy-requests", "--relay", relay.address, "--json", ...args)).json;
    expect(await deploy()).to.include({ relay: relay.address, refundDelay: 604_800 });

    const { address } = await deploy("--refund-delay", 0);
    await cli("request", 90, "hash", "--reward", 1, "--requests", address);
    expect((await cli("refund", 90, "hash", "--requests", address)).stdout).to.match(/^refunded +1$/m);
  });

  it("makes a request, lists it and refunds it after the delay", async () => {
    const requester = anvil.client.account.address;
    const request = { requester, height: 90, field: "merkleRoot", reward: toHex(2n * 10n ** 15n) };
    expect((await cli("request", 90, 3, "--reward", "0.002", "--json")).json).to.include(request);
    const refundableAt = Number((await anvil.client.getBlock()).timestamp) + REFUND_DELAY;
    const date = new Date(refundableAt * 1000).toISOString().replace(".000", "");
    expect((await cli("request", 91, "time")).stdout).to.match(/^reward +none/m);

    expect((await keyless("requests", "--json")).json).to.deep.equal({
      open: [
        { ...request, refundableAt },
        { requester, height: 91, field: "time", reward: "0x0", refundableAt: null },
      ],
      omitted: 0,
    });
    expect((await keyless("requests")).stdout.split("\n").slice(1, 3)).to.deep.equal([
      `90      merkleRoot  0.002   ${requester}  ${date}`,
      `91      time        free    ${requester}`,
    ]);
    expect((await keyless("requests", "--limit", 1)).stderr).to.equal("warning: 1 more not shown; raise --limit\n");

    await expectFailure(["refund", 90, "merkleRoot"], 1, new RegExp(`not refundable yet: ${date} .*RefundTooEarly`));
    await anvil.client.increaseTime({ seconds: REFUND_DELAY });
    await anvil.client.mine({ blocks: 1 });
    expect((await cli("refund", 90, "merkleRoot", "--json")).json).to.include(request);
    await expectFailure(["refund", 90, "merkleRoot"], 1, /has no reward open for the merkleRoot of block 90/);
    expect((await keyless("requests", "--requester", relay.address)).stdout).to.equal("no open requests\n");
  });

  it("names a callback's gas, within the contract's limits, and not to a contract of the first release", async () => {
    const ask = (gas, ...more) => ["request", 90, "hash", "--reward", "1wei", "--callback-gas", gas, ...more];
    await expectFailure(ask(129_999), 1, /must be from 130000 to 5000000, not 129999/);
    await expectFailure(ask("much"), 2, /--callback-gas/);
    expect((await cli(...ask("400,000"))).code).to.equal(0);
    const args = [90n, 0n, anvil.client.account.address] as const;
    const view = { address: h.address, abi: headerRequestsAbi, functionName: "getCallbackGas", args } as const;
    expect(await anvil.client.readContract(view)).to.equal(400_000n);
    await expectFailure(ask(400_001), 1, /cannot rise above 400000/);

    const { address } = await deployFirstRequests(anvil.client, relay.address);
    await expectFailure(ask(400_000, "--requests", address), 1, /release 1.0, and gives every callback 30,000 gas/);
    expect((await cli("request", 90, "hash", "--requests", address)).code).to.equal(0);
  });

  it("reads fields and amounts as people type them", async () => {
    const typed = [
      ["Merkle-Root", "1gwei"],
      [" MERKLE_ROOT ", " .000000001 ETH "],
      ["merkle root", "1000000000.00 wei"],
      ["3", "0.000000001"],
    ];
    for (const [index, [field, amount]] of typed.entries()) {
      const { json } = await cli("request", "1,000", field, "--reward", amount, "--json");
      expect(json).to.include({ height: 1000, field: "merkleRoot", reward: toHex((index + 1) * 1e9) });
    }
  });

  it("shows each answer as the header command shows that field", async () => {
    const block = source.blockAt(22);
    const { hash, version, parent, merkleRoot, time, nonce } = block;
    await expectFailure(["get-answer", 22, "nonce"], 1, /the nonce of block 22 has not been answered/);

    for (const [field, value] of Object.entries({ hash, version, parent, merkleRoot, time, bits: "207fffff", nonce })) {
      await h.respond(22, field);
      expect((await keyless("get-answer", 22, field, "--json")).json).to.deep.equal({ height: 22, field, value });
    }
    expect((await keyless("get-answer", 22, "hash")).stdout).to.equal(`${hash}\n`);
  });

  it("refuses bad usage before it sends anything", async () => {
    for (const amount of ["-1", "1e3", "0,5", ".", "gwei", "0.5wei", "0.0000000000000000001", "1btc"]) {
      await expectFailure(["request", 90, "hash", `--reward=${amount}`], 2, /--reward must be an amount/);
    }
    for (const field of ["7", "miner"])
      await expectFailure(["request", 90, field], 2, /the field must be one of hash, /);
    await expectFailure(["request", "soon", "hash"], 2, /the height must be a whole number/);
    delete env.BTC_RELAY_REQUESTS;
    await expectFailure(["requests"], 2, /--requests is needed/);
  });

  it("says why the chain would refuse a request", async () => {
    await expectFailure(["request", 19, "hash"], 1, /block 19 is below the relay's checkpoint, 20/);
    await expectFailure(["request", 90, "hash", "--reward", 1_000_000], 1, /insufficient funds/);
    await expectFailure(
      ["request", 90, "hash", "--reward", 1, "--requests", relay.address],
      1,
      /holds another contract/,
    );
    const nobody = `0x${"12".repeat(20)}`;
    await expectFailure(["request", 90, "hash", "--reward", 1, "--requests", nobody], 1, /it has no code/);
  });
});
