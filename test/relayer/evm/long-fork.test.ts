import { readFileSync } from "node:fs";
import { expect } from "chai";
import { decodeErrorResult, decodeFunctionResult, encodeDeployData, encodeFunctionData, size } from "viem";
import { fromHex } from "../../../relayer/bitcoin/bytes.ts";
import { deployContract } from "../../../relayer/evm/actions/deploy-contract.ts";
import { TransactionTooLargeError } from "../../../relayer/evm/errors.ts";
import { createSend } from "../../../relayer/evm/sender/create-send.ts";
import { btcRelayLiteAbi as abi, syncRelay, type SyncProgress } from "../../../relayer/index.ts";
import { createRegtestChain, type RegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { runCli } from "../../support/cli.ts";
import { LATE, levelRelay, rejection, spendingNothing, UNEQUAL_WORK, useAnvil } from "../../support/evm.ts";
import { deployFirstRelay } from "../../support/first-release.ts";
import { useScratch } from "../../support/scratch.ts";
import { createWorld } from "../../support/service/world.ts";

const BATCH_CALLER = "artifacts/test/contracts/harness/BatchCaller.sol/BatchCaller.json";

const range = (from: number, to: number) => Array.from({ length: to + 1 - from }, (_, i) => from + i);

describe("a long fork on a lite relay", () => {
  const anvil = useAnvil();
  const save = useScratch();
  const rival = () => anvil.clientFor(anvil.privateKeys[1]);

  /** The relay is at 420, and the source has left it at 20 for a chain that overtakes at 421. */
  async function forkedRelay(length = 401) {
    const level = await levelRelay(anvil, "lite", { blocks: 420 });
    const loser = level.source.fork();
    level.source.reorg(400, length);
    const heights: number[] = [];
    const sync = (more = {}) =>
      level.sync({ maxBatch: 100, onProgress: ({ height }) => heights.push(height), ...more });
    return { ...level, loser, sync, heights };
  }

  /** Makes many static calls at once. Each gives its result, or the name of its error. */
  async function callerOf(relay) {
    const artifact = JSON.parse(readFileSync(BATCH_CALLER, "utf8"));
    const { address } = await deployContract(anvil.client, { data: encodeDeployData(artifact) });
    return async (functionName, argumentLists: unknown[][]) => {
      const call = { abi: abi.filter((item) => "name" in item && item.name === functionName), functionName };
      const outcomes = [];
      for (let i = 0; i < argumentLists.length; i += 200) {
        const calls = argumentLists.slice(i, i + 200).map((args) => encodeFunctionData({ ...call, args }));
        const batch = { address, abi: artifact.abi, functionName: "callAll", args: [relay.address, calls] };
        for (const { ok, data } of await anvil.client.readContract(batch)) {
          outcomes.push(ok ? decodeFunctionResult({ ...call, data }) : errorName(data));
        }
      }
      return outcomes;
    };
  }

  const errorNames = new Map();
  function errorName(data) {
    const selector = data.slice(0, 10);
    if (!errorNames.has(selector)) errorNames.set(selector, decodeErrorResult({ abi, data }).errorName);
    return errorNames.get(selector);
  }

  it("follows a reorg of 5,000 blocks through `sync`, after which the winner verifies and the loser does not", async function () {
    this.timeout(300_000);
    const { source: winner, relay, head } = await levelRelay(anvil, "lite", { blocks: 5_070 });
    const loser = winner.fork();
    winner.reorg(5_000);
    const { json } = await runCli(["sync", "--json"], {
      BTC_RELAY_RPC: anvil.url,
      BTC_RELAY_ADDRESS: relay.address,
      BTC_RELAY_SOURCE: `file:${save("regtest-0-5071.bin", fromHex(winner.headers(0)))}`,
      BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[0],
    });
    expect(json).to.include({ height: 5_071, submitted: 5_071 - 64, transactions: 4, relation: "level" });
    expect(await head()).to.equal(winner.tip.hash);

    const call = await callerOf(relay);
    const toAnchor = (chain: RegtestChain, height: number) =>
      chain.headers(height, Math.min(Math.ceil(height / 32) * 32, chain.tip.height));
    const proved = range(20, 5_071);
    const proofs = proved.map((height) => [height, toAnchor(winner, height), 1]);
    expect(await call("verifyHeader", proofs)).to.deep.equal(proved.map((height) => BigInt(5_072 - height)));

    const [stale, recent] = [range(71, 5_070), range(4_950, 5_070)];
    const attempts = [
      ...stale.map((height) => [height, toAnchor(loser, height), 0]),
      ...stale.map((height) => [height, loser.headers(height, height), 0]),
      ...recent.map((height) => [height - 64, toAnchor(loser, height), 0]),
      ...recent.map((height) => [
        height,
        loser.headers(height, height) + winner.headers(height + 1, height + 1).slice(2),
        0,
      ]),
    ];
    const refusals = new Set(await call("verifyHeader", attempts));
    expect([...refusals]).to.have.members(["NotOnMainChain", "ProofTooShort", "HeadersNotLinked"]);

    // The other routes end in the same check, so a sample will do: a block's only transaction is its Merkle root.
    const sample = stale.filter((height) => height % 97 === 0 || height > 5_060);
    const txs = sample.map((height) => loser.prove(loser.blockAt(height).merkleRoot));
    const routes = {
      verifyTx: ({ rawTx, proof }) => [rawTx, proof, 0],
      verifyTxid: ({ txid, proof }) => [`0x${txid}`, proof, 0],
      relayTx: ({ rawTx, proof }) => [rawTx, proof, relay.address],
      relayTxs: ({ rawTx, proof }) => ["0x", [{ rawTx, proof, target: relay.address, gas: 0 }]],
    };
    for (const [name, toArguments] of Object.entries(routes)) {
      expect([...new Set(await call(name, txs.map(toArguments)))], name).to.deep.equal(["NotOnMainChain"]);
    }

    const heights = proved.map((height) => [height]);
    const held = (height: number) => height === 20 || height > 5_071 - 64;
    expect(await call("getBlockHash", heights)).to.deep.equal(
      proved.map((height) => (held(height) ? `0x${winner.blockAt(height).hash}` : "HashNotHeld")),
    );
    const anchors = heights.filter(([height]) => height % 32 === 0);
    expect((await call("getAnchor", anchors)).map(([suffix]) => suffix)).to.deep.equal(
      anchors.map(([height]) => `0x${winner.blockAt(height).hash.slice(32)}`),
    );
  });

  it("ends each piece at an anchor, leaves the last enough to fill the ring, and reports the reorg once", async () => {
    const { source, sync, head } = await forkedRelay(450);
    const steps: SyncProgress[] = [];
    await sync({ maxBatch: 130, onProgress: (step) => steps.push(step) });
    expect(steps.map(({ height, reorg }) => [height, reorg?.depth])).to.deep.equal([
      [128, undefined],
      [256, undefined],
      [352, undefined],
      [470, 400],
    ]);
    expect(await head()).to.equal(source.tip.hash);
  });

  it("goes on after a crash from the pieces that have arrived, with another key and another batch size", async () => {
    const { source, relay, loser, sync, heights, head } = await forkedRelay();
    const send = createSend(anvil.client);
    const crash = (request) => (heights.length < 2 ? send(request) : Promise.reject(new Error("crash")));
    expect((await rejection(sync({ send: crash }))).message).to.equal("crash");
    expect([heights, await head()]).to.deep.equal([[96, 192], loser.tip.hash]);

    expect(await syncRelay(rival(), { relay, source, maxBatch: 300 })).to.include({ height: 421, submitted: 229 });
  });

  it("stops between pieces when it is told to", async () => {
    const { sync } = await forkedRelay();
    const stop = new AbortController();
    const result = await sync({ signal: stop.signal, onProgress: () => stop.abort() });
    expect(result).to.include({ height: 420, transactions: 1, relation: "heavier" });
  });

  it("is not held up by somebody who extends the loser before each piece", async () => {
    const { source, relay, loser, sync, heights, head } = await forkedRelay(430);
    const send = createSend(anvil.client);
    const afterRival = async (request, guard) => {
      loser.mine(1);
      await syncRelay(rival(), { relay, source: loser });
      return send(request, guard);
    };
    await sync({ send: afterRival });
    expect([heights, await head()]).to.deep.equal([[96, 192, 288, 352, 450], source.tip.hash]);
  });

  it("plans again when the loser has outgrown its last piece", async () => {
    const { source, relay, loser, sync, heights, head } = await forkedRelay(500);
    const onProgress = ({ height }) => heights.push(height);
    const send = createSend(anvil.client);
    const afterRival = async (request, guard) => {
      if (heights.length === 4) {
        loser.mine(60);
        await syncRelay(rival(), { relay, source: loser });
      }
      return send(request, guard);
    };
    await sync({ send: afterRival, onProgress });
    expect([heights, await head()]).to.deep.equal([[96, 192, 288, 352, 452, 416, 516, 520], source.tip.hash]);
  });

  it("pays for no more pieces once another relayer has delivered the fork", async () => {
    const { source, relay, sync, heights } = await forkedRelay();
    const send = createSend(anvil.client);
    const beforeRival = async (request, guard) => {
      const receipt = await send(request, guard);
      await syncRelay(rival(), { relay, source });
      return receipt;
    };
    expect(await sync({ send: beforeRival })).to.include({ height: 421, relation: "level" });
    expect(heights).to.deep.equal([96]);
  });

  it("passes over a piece that another relayer has sent meanwhile", async () => {
    const { source, relay, sync, heights } = await forkedRelay();
    const send = createSend(anvil.client);
    const beforeRival = async (request, guard) => {
      const receipt = await send(request, guard);
      const stop = new AbortController();
      await syncRelay(rival(), { relay, source, maxBatch: 100, signal: stop.signal, onProgress: () => stop.abort() });
      return receipt;
    };
    expect(await sync({ send: beforeRival })).to.include({ height: 421 });
    expect(heights).to.deep.equal([96, 288, 421]);
  });

  it("follows a shorter, heavier chain, and a longer one back", async () => {
    const { source, sync, head } = await levelRelay(anvil, "lite", UNEQUAL_WORK);
    const [short, long] = [source.fork(), source.fork()];
    short.mine(3);
    short.mine(100, LATE);
    long.mine(400, LATE);
    for (const chain of [long, short]) {
      await sync({ source: chain, maxBatch: 64 });
      expect(await head()).to.equal(chain.tip.hash);
    }
    long.mine(100, LATE);
    await sync({ source: long, maxBatch: 200 });
    expect(await head()).to.equal(long.tip.hash);
  });

  it("spends nothing in a dry run, or while the deciding header is too early or invalid", async () => {
    const { source, sync } = await forkedRelay(400);
    const [early, invalid] = [source.fork(), source.fork()];
    early.mine(1, { time: Number((await anvil.client.getBlock()).timestamp) + 20_000 });
    invalid.mine(1, { version: 3 });
    source.mine(1);

    await spendingNothing(anvil, async () => {
      expect(await sync({ source: early })).to.nested.include({ relation: "heavier", "early.height": 421 });
      expect(await rejection(sync({ source: invalid }))).to.include({ errorName: "VersionTooOld" });
      const { lag, estimatedGas } = await sync({ dryRun: true });
      expect(lag).to.equal(401);
      expect(Number(estimatedGas)).to.be.within(401 * 3_000, 401 * 8_000);
    });
  });

  it("splits a fork that a pool refuses for its size", async () => {
    const { source, sync, head } = await forkedRelay();
    const send = createSend(anvil.client);
    const upTo = (bytes: number) => (request) =>
      size(request.data) > bytes ? Promise.reject(new TransactionTooLargeError("oversized")) : send(request);
    const small = await spendingNothing(anvil, () => rejection(sync({ maxBatch: undefined, send: upTo(2_000) })));
    expect(small.message).to.equal("oversized");

    await sync({ maxBatch: undefined, send: upTo(8_000) });
    expect(await head()).to.equal(source.tip.hash);
  });

  it("fits its pieces to small blocks, and says so when the last cannot fit", async () => {
    const { source, sync, head } = await forkedRelay();
    const setLimit = (gasLimit: bigint) =>
      anvil.client.setBlockGasLimit({ gasLimit }).then(() => anvil.client.mine({ blocks: 1 }));
    const { gasLimit } = await anvil.client.getBlock();
    try {
      await setLimit(600_000n);
      const error = await rejection(sync({ maxBatch: undefined }));
      expect(error.message).to.match(/^the fork's last 64 headers must go in one transaction, .* only \d+ gas$/);

      await setLimit(1_000_000n);
      expect((await sync({ maxBatch: undefined })).submitted).to.be.below(64 + 32);
      expect(await head()).to.equal(source.tip.hash);
    } finally {
      await setLimit(gasLimit);
    }
  });

  it("is sent by `run`", async () => {
    const world = await createWorld(anvil, "lite");
    try {
      world.chain.mine(200);
      const relayer = await world.start({ maxBatch: 100 });
      await world.level();
      world.chain.reorg(200);
      await world.level();
      expect(await relayer.logged(/switched to a fork/)).to.include({ depth: 200, ancestor: 20 });
    } finally {
      await world.close();
    }
  });

  it("goes whole to a relay of the first release, and is refused with nothing spent if it has over 1,600 headers", async () => {
    const source = createRegtestChain();
    source.mine(1_619);
    const relay = await deployFirstRelay(anvil.client, { source, kind: "lite", height: 20 });
    const sync = (maxBatch?: number) => syncRelay(anvil.client, { relay, source, maxBatch });
    await sync();
    source.reorg(1_599);
    expect(await sync(100)).to.include({ hash: source.tip.hash, transactions: 1 });

    source.reorg(1_600);
    const error = await spendingNothing(anvil, () => rejection(sync()));
    expect(error.name).to.equal("TransactionTooLargeError");
    expect(error.message).to.include("needs 1601 headers");
  });
});
