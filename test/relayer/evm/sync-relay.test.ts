import { expect } from "chai";
import { encodeFunctionData, numberToHex, toFunctionSelector } from "viem";
import { deployRelay, getRelayStatus, relayAbi, syncRelay, type SyncProgress } from "../../../relayer/index.ts";
import { createSend } from "../../../relayer/evm/sender/create-send.ts";
import { openSource } from "../../../relayer/sources/open.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import {
  clientThrough,
  KINDS,
  LATE,
  levelRelay,
  rejection,
  spendingNothing,
  UNEQUAL_WORK,
  useAnvil,
} from "../../support/evm.ts";
import { useScratch } from "../../support/scratch.ts";
import { dataPath, itWithData } from "../../support/shared-data.ts";

describe("syncRelay", () => {
  const anvil = useAnvil();
  const sendUnsimulated = async (request) =>
    anvil.client.waitForTransactionReceipt({ hash: await anvil.client.sendTransaction(request) });
  const save = useScratch();
  const rival = () => anvil.clientFor(anvil.privateKeys[1]);
  const submit = (client, relay, headers) =>
    createSend(client)({
      to: relay.address,
      data: encodeFunctionData({ abi: relayAbi, functionName: "submitHeaders", args: [headers] }),
      gas: 16_000_000n,
    });

  for (const kind of KINDS) {
    describe(`on a ${kind} relay`, () => {
      it("sends what the relay lacks, and reports what each transaction cost", async () => {
        const { source, sync, head } = await levelRelay(anvil, kind);
        source.mine(25);
        const balance = () => anvil.client.getBalance(anvil.client.account);
        const before = await balance();
        const steps: SyncProgress[] = [];
        const result = await sync({ maxBatch: 10, onProgress: (step) => steps.push(step) });

        expect(await head()).to.equal(source.tip.hash);
        expect(result).to.include({
          height: 45,
          hash: source.tip.hash,
          submitted: 25,
          transactions: 3,
          relation: "level",
          lag: 0,
        });
        expect(steps.map(({ height, submitted, targetHeight }) => [height, submitted, targetHeight])).to.deep.equal([
          [30, 10, 45],
          [40, 10, 45],
          [45, 5, 45],
        ]);
        expect(result.fee).to.equal(before - (await balance()));
      });

      it("makes at most two EVM calls when the relay is level", async () => {
        const { source, relay } = await levelRelay(anvil, kind);
        const methods: string[] = [];
        const client = clientThrough(anvil, ({ method }, forward) => (methods.push(method), forward()));
        expect(await syncRelay(client, { relay, source })).to.include({ submitted: 0, relation: "level" });
        expect(methods).to.deep.equal(kind === "full" ? ["eth_call", "eth_call"] : ["eth_call"]);
      });

      it("stops at `to`, and does nothing for a `to` that the relay has passed", async () => {
        const { source, sync } = await levelRelay(anvil, kind);
        source.mine(10);
        expect(await sync({ to: 24 })).to.include({ height: 24, submitted: 4 });
        for (const to of [0, 22]) {
          expect(await spendingNothing(anvil, () => sync({ to }))).to.include({
            height: 24,
            relation: "behind",
            lag: 0,
          });
        }
        expect(await sync({ to: 1000 })).to.include({ height: 30, submitted: 6 });
      });

      it("sends nothing in a dry run", async () => {
        const { source, sync } = await levelRelay(anvil, kind, { blocks: 25 });
        source.reorg(2, 9);
        const result = await spendingNothing(anvil, () => sync({ dryRun: true }));
        expect(result).to.include({ height: 25, submitted: 0, relation: "heavier", lag: 9 });
      });

      it("ends after the transaction in hand when aborted", async () => {
        const { source, sync } = await levelRelay(anvil, kind);
        source.mine(9);
        const controller = new AbortController();
        const result = await sync({ maxBatch: 3, signal: controller.signal, onProgress: () => controller.abort() });
        expect(result).to.include({ height: 23, submitted: 3, relation: "ahead", lag: 6 });
      });

      it("spends nothing on a source that is behind, tied or lighter", async () => {
        const { source, relay } = await levelRelay(anvil, kind, { blocks: 110 });
        const branch = (from, length) => {
          const fork = source.fork(from);
          fork.mine(length);
          return fork;
        };
        const cases = [
          ["behind", branch(105, 0)],
          ["behind", branch(40, 0)],
          ["behind", branch(5, 0)],
          ["tied", branch(107, 3)],
          ["tied", branch(20, 90)],
          ["lighter", branch(107, 2)],
          ["lighter", branch(25, 10)],
        ] as const;
        for (const [relation, other] of cases) {
          const result = await spendingNothing(anvil, () => syncRelay(anvil.client, { relay, source: other }));
          expect(result).to.include({ height: 110, hash: source.tip.hash, submitted: 0, relation, lag: 0 });
        }
      });

      it("spends nothing on a longer chain with less work", async () => {
        const { source, sync } = await levelRelay(anvil, kind, { ...UNEQUAL_WORK, blocks: 24 });
        source.reorg(2, 50, LATE);
        expect(await spendingNothing(anvil, sync)).to.include({ height: 24, relation: "lighter" });
      });

      for (const [name, blocks, depth] of [
        ["of one block", 40, 1],
        ["across an anchor", 66, 5],
        ["from the checkpoint", 27, 7],
        ["deeper than the ring", 110, 80],
      ] as const) {
        it(`follows a reorg ${name}, from a source that has forgotten the stale branch`, async () => {
          const { source, sync, head } = await levelRelay(anvil, kind, { blocks });
          const oldTip = source.tip.hash;
          source.reorg(depth, depth + 3);
          const reorgs: SyncProgress["reorg"][] = [];
          await sync({ onProgress: ({ reorg }) => reorg && reorgs.push(reorg) });

          expect(await head()).to.equal(source.tip.hash);
          expect(reorgs).to.have.length(1);
          expect(reorgs[0]!.oldTip).to.deep.equal({ height: blocks, hash: oldTip });
          // Beyond its ring, the lite relay knows the fork only to the anchor before it: here the checkpoint.
          expect(reorgs[0]!.depth).to.equal(kind === "lite" && depth > 64 ? blocks - 20 : depth);
        });
      }

      it("follows a reorg across the start of a period", async () => {
        const { source, sync, head } = await levelRelay(anvil, kind, { checkpoint: 2000, blocks: 2020 });
        source.reorg(8);
        await sync();
        expect(await head()).to.equal(source.tip.hash);
      });

      it("follows a shorter chain with more work", async () => {
        const { source, sync, head } = await levelRelay(anvil, kind, UNEQUAL_WORK);
        source.mine(40, LATE);
        await sync();
        source.reorg(40, 1);
        expect(await sync()).to.include({ height: 21, submitted: 1 });
        expect(await head()).to.equal(source.tip.hash);
      });

      it("pays for no header of a run that has an invalid one", async () => {
        const { source, sync } = await levelRelay(anvil, kind);
        source.mine(5);
        source.mine(1, { version: 3 });
        const error = await spendingNothing(anvil, () => rejection(sync({ maxBatch: 2 })));
        expect(error).to.deep.include({ name: "HeaderError", errorName: "VersionTooOld", args: [26, 3, 4] });
      });

      it("sends the headers before one that is too early, and that one when its time has come", async () => {
        const snapshot = await anvil.client.snapshot();
        const { source, sync } = await levelRelay(anvil, kind);
        const { timestamp } = await anvil.client.getBlock();
        source.mine(3);
        source.mine(1, { time: Number(timestamp) + 7200 + 3600 });

        const result = await sync();
        expect(result).to.include({ height: 23, submitted: 3, relation: "ahead", lag: 1 });
        expect(result.early!.height).to.equal(24);
        expect(result.early!.seconds).to.be.within(3000, 3600);
        expect(await spendingNothing(anvil, sync)).to.include({ height: 23, submitted: 0 });

        // No block is mined, so only the pending block shows the new time.
        await anvil.client.increaseTime({ seconds: 3601 });
        expect(await sync()).to.include({ height: 24, submitted: 1, lag: 0 });
        await anvil.client.revert({ id: snapshot });
      });

      it("sends no part of a fork whose deciding header is too early", async () => {
        const { source, sync } = await levelRelay(anvil, kind, { blocks: 25 });
        source.reorg(3, 3);
        source.mine(1, { time: Number((await anvil.client.getBlock()).timestamp) + 20_000 });
        const result = await spendingNothing(anvil, sync);
        expect(result).to.include({ height: 25, relation: "heavier" });
        expect(result.early!.height).to.equal(26);
      });

      it("does not pay for a batch that a rival has sent meanwhile", async () => {
        const { source, relay } = await levelRelay(anvil, kind);
        source.mine(6);
        const client = clientThrough(anvil, async ({ method }, forward) => {
          if (method === "eth_estimateGas") await syncRelay(rival(), { relay, source });
          return forward();
        });
        expect(await syncRelay(client, { relay, source })).to.include({ height: 26, transactions: 0 });
      });

      it("wins through when a rival's other branch lands between its simulation and its block", async () => {
        const { source, relay, sync, head } = await levelRelay(anvil, kind);
        const other = source.fork();
        other.mine(2);
        source.mine(3);
        const rivals = [() => submit(rival(), relay, other.headers(21))];
        const send = async (request) => (await rivals.pop()?.(), sendUnsimulated(request));
        const steps: string[] = [];
        await sync({ send, onProgress: ({ step }) => steps.push(step) });

        expect(await head()).to.equal(source.tip.hash);
        // The full relay takes the batch as a fork, on the gas that was left over for that.
        expect(steps).to.deep.equal(kind === "full" ? ["headers"] : ["lost-race", "headers"]);
      });

      it("offers enough gas when the pending block makes its batch look free", async () => {
        const { source, relay, head } = await levelRelay(anvil, kind);
        source.mine(60);
        const client = clientThrough(anvil, async ({ method, params }, forward) =>
          method === "eth_estimateGas" && params![1] === "pending" ? "0x186a0" : forward(),
        );
        await syncRelay(client, { relay, source });
        expect(await head()).to.equal(source.tip.hash);
      });

      it("passes on what the caller's own send throws", async () => {
        const { source, sync } = await levelRelay(anvil, kind);
        source.mine();
        const postponed = new Error("fees are too high");
        expect(await rejection(sync({ send: () => Promise.reject(postponed) }))).to.equal(postponed);
      });

      it("pays only once for a revert that no rival explains", async () => {
        const { source, sync } = await levelRelay(anvil, kind);
        source.mine();
        let sent = 0;
        const send = (request) => (sent++, sendUnsimulated({ ...request, gas: 30_000n }));
        expect(await rejection(sync({ send }))).to.include({ name: "TransactionRevertedError" });
        expect(sent).to.equal(1);
      });

      it("plans again when the source reorganises while it is being read", async () => {
        const { source, relay, head } = await levelRelay(anvil, kind, { blocks: 25 });
        source.mine(2);
        const reorgs = [() => source.reorg(4)];
        const client = clientThrough(anvil, ({ method }, forward) => {
          if (method === "eth_getBlockByNumber") reorgs.pop()?.();
          return forward();
        });
        await syncRelay(client, { relay, source });
        expect(await head()).to.equal(source.tip.hash);
      });

      it("ends well when a rival delivers the whole fork while the chains are being compared", async () => {
        const { source, relay, sync } = await levelRelay(anvil, kind, { blocks: 25 });
        source.reorg(2);
        const copy = source.fork();
        const rivals = [() => syncRelay(rival(), { relay, source: copy })];
        const getTip = source.getTip.bind(source);
        source.getTip = async () => (await rivals.pop()?.(), getTip());
        expect(await sync()).to.include({ relation: "level", hash: source.tip.hash, transactions: 0 });
      });

      it("plans again when the block that the source named has gone", async () => {
        const { source, head, sync } = await levelRelay(anvil, kind, { blocks: 25 });
        const longer = source.fork();
        longer.mine(2);
        const tips = [await longer.getTip()];
        const getTip = source.getTip.bind(source);
        source.getTip = async () => tips.pop() ?? getTip();
        expect(await sync()).to.include({ relation: "level", hash: await head(), transactions: 0 });
      });

      it("has nothing to do for a short file far behind, or a `to` below a file's start", async () => {
        const { source, relay } = await levelRelay(anvil, kind, { blocks: 140 });
        source.mine(3);
        const syncFile = async (from: number, count: number, more = {}) => {
          const path = save(`regtest-${from}-${from + count - 1}.bin`, await source.getHeaders(from, count));
          return syncRelay(anvil.client, { relay, source: await openSource(`file:${path}`), ...more });
        };
        for (const from of [30, 40]) expect(await syncFile(from, 5)).to.include({ relation: "behind", submitted: 0 });
        for (const to of [5, 140]) expect(await syncFile(141, 3, { to })).to.include({ height: 140, lag: 0 });
      });

      it("takes a file that starts right after the relay's tip, and has the relay judge it", async () => {
        const { source, relay } = await levelRelay(anvil, kind, { blocks: 40 });
        const syncFile = async (from: number, count: number, more = {}) => {
          const path = save(`regtest-${from}-${from + count - 1}.bin`, await source.getHeaders(from, count));
          return syncRelay(anvil.client, { relay, source: await openSource(`file:${path}`), ...more });
        };
        source.mine(6);
        expect(await syncFile(41, 3)).to.include({ height: 43, submitted: 3 });
        expect(await syncFile(44, 2)).to.include({ height: 45, submitted: 2 });
        expect(await syncFile(41, 3)).to.include({ height: 45, relation: "behind" });

        source.mine(1, { time: Number((await anvil.client.getBlock()).timestamp) + 20_000 });
        expect(await syncFile(46, 2)).to.nested.include({ height: 46, "early.height": 47 });

        source.reorg(1, 2, { version: 3 });
        for (const dryRun of [true, false]) {
          const error = await spendingNothing(anvil, () => rejection(syncFile(47, 2, { dryRun })));
          expect(error).to.include({ name: "ContractError", errorName: "VersionTooOld" });
        }
      });

      it("refuses a chain that does not have the relay's checkpoint", async () => {
        const { source, sync } = await levelRelay(anvil, kind, { blocks: 25 });
        source.reorg(6, 20);
        const error = await spendingNothing(anvil, () => rejection(sync()));
        expect(error).to.include({ name: "SourceError", kind: "disagreement" });
        expect(error.message).to.match(/does not have the checkpoint .* at height 20$/);
      });

      itWithData("takes real mainnet headers across a retarget", async () => {
        const source = await openSource(`file:${dataPath("chain")}`, { network: "mainnet" });
        const relay = await deployRelay(anvil.client, { source, kind, height: 824_530 });
        const result = await syncRelay(anvil.client, { relay, source, to: 824_560 });
        expect(result).to.include({ height: 824_560, submitted: 30 });
        const status = await getRelayStatus(anvil.client, { relay, source });
        expect(status.chainWork).to.equal(await source.getChainWork(result));
      });
    });
  }

  it("tells the source of the relay's blocks before it asks for anything", async () => {
    const { source, relay } = await levelRelay(anvil, "lite", { blocks: 23 });
    const calls: unknown[] = [];
    const getTip = source.getTip.bind(source);
    Object.assign(source, { hint: (blocks) => calls.push(blocks), getTip: () => (calls.push("getTip"), getTip()) });
    await syncRelay(anvil.client, { relay, source });
    const block = (height) => ({ height, hash: source.blockAt(height).hash });
    expect(calls).to.deep.equal([[block(23), block(20)], "getTip"]);
  });

  it("keeps each transaction to about half a block, and under 128 kB", async () => {
    for (const [kind, blocks] of [
      ["full", 260],
      ["lite", 1700],
    ] as const) {
      const { source, sync } = await levelRelay(anvil, kind);
      source.mine(blocks);
      const requests: { gas: bigint; data: string }[] = [];
      const result = await sync({ send: (request) => (requests.push(request), createSend(anvil.client)(request)) });
      expect(result).to.include({ submitted: blocks, transactions: 2 });
      expect(requests.every(({ gas, data }) => gas <= 16_777_216n && data.length / 2 < 131_072 - 200)).to.be.true;
    }
  });

  it("halves a batch that the mempool finds too large", async () => {
    const { source, relay } = await levelRelay(anvil, "lite");
    source.mine(100);
    const client = clientThrough(anvil, ({ method, params }, forward) =>
      method === "eth_sendRawTransaction" && String(params![0]).length > 2 * 5000
        ? Promise.reject(Object.assign(new Error("oversized data"), { code: -32000 }))
        : forward(),
    );
    expect(await syncRelay(client, { relay, source })).to.include({ height: 120, transactions: 2 });
  });

  it("follows a fork though one node knows a block that the next does not", async () => {
    const { source, relay, head } = await levelRelay(anvil, "full", { blocks: 25 });
    source.reorg(2);
    const isKnown = toFunctionSelector("isKnown(bytes32)");
    const ahead = [numberToHex(1, { size: 32 })];
    const client = clientThrough(
      anvil,
      async ({ params }, forward) => (params?.[0]?.data?.startsWith(isKnown) && ahead.pop()) || forward(),
    );
    await syncRelay(client, { relay, source });
    expect([await head(), ahead]).to.deep.equal([source.tip.hash, []]);
  });

  it("waits for a node that has not yet seen its last transaction", async () => {
    const { source, relay } = await levelRelay(anvil, "lite");
    source.mine(3);
    const before = `0x${(await anvil.client.getBlockNumber()).toString(16)}`;
    let staleReads = 0;
    const client = clientThrough(anvil, ({ method, params }, forward) => {
      if (method === "eth_sendRawTransaction") staleReads = 2;
      if (method !== "eth_call" || staleReads-- <= 0) return forward();
      if (params![1].startsWith("0x")) return Promise.reject(new Error("header not found"));
      return anvil.client.request({ method, params: [params![0], before] } as never);
    });
    expect(await syncRelay(client, { relay, source })).to.include({ height: 23, transactions: 1 });
  });

  describe("with a fork longer than a batch, on a full relay", () => {
    it("goes on from the part that has arrived", async () => {
      const { source, relay, sync, head } = await levelRelay(anvil, "full", { blocks: 50 });
      source.reorg(30, 32);
      await submit(rival(), relay, source.headers(21, 37));
      expect(await sync({ maxBatch: 5 })).to.include({ submitted: 15, transactions: 3 });
      expect(await head()).to.equal(source.tip.hash);
    });

    it("finishes a reorg that somebody else left pending", async () => {
      const { source, relay, sync } = await levelRelay(anvil, "full", { blocks: 160 });
      source.reorg(140);
      await submit(rival(), relay, source.headers(21, 100));
      await submit(rival(), relay, source.headers(101));
      const status = () => getRelayStatus(anvil.client, { relay, source });
      expect(await status()).to.include({ reorgPending: true, lag: 0 });
      expect(await spendingNothing(anvil, () => sync({ dryRun: true }))).to.include({ reorgPending: true });

      expect(await sync()).to.include({ submitted: 0, transactions: 2, reorgPending: false });
      expect(await status()).to.include({ reorgPending: false, hash: source.tip.hash });
    });
  });

  describe("with a fork, on a lite relay", () => {
    it("replays from the last shared anchor just enough to overtake, and then extends", async () => {
      const { source, sync } = await levelRelay(anvil, "lite", { blocks: 100 });
      source.reorg(10, 30);
      const steps: number[][] = [];
      await sync({ onProgress: ({ height, submitted }) => steps.push([height, submitted]) });
      expect(steps).to.deep.equal([
        [101, 101 - 64],
        [120, 19],
      ]);
    });
  });

  describe("on a chain with small blocks", () => {
    const small = useAnvil();
    const withGasLimit = async (gasLimit: bigint, task: () => Promise<void>) => {
      const setLimit = (limit: bigint) =>
        small.client.setBlockGasLimit({ gasLimit: limit }).then(() => small.client.mine({ blocks: 1 }));
      await setLimit(gasLimit);
      await task().finally(() => setLimit(30_000_000n));
    };

    for (const kind of KINDS) {
      it(`sizes a ${kind} relay's batches to the block`, async () => {
        const { source, sync, head } = await levelRelay(small, kind);
        source.mine(kind === "full" ? 20 : 150);
        await withGasLimit(800_000n, async () => expect((await sync()).transactions).to.be.within(2, 4));
        expect(await head()).to.equal(source.tip.hash);
      });
    }
  });

  describe("on a chain without EIP-1559 fees", () => {
    it("sends a legacy transaction", async () => {
      const source = createRegtestChain();
      source.mine(25);
      const client = clientThrough(anvil, async ({ method }, forward) => {
        if (method === "eth_fillTransaction") throw Object.assign(new Error("method not found"), { code: -32601 });
        const reply = await forward();
        return method === "eth_getBlockByNumber" ? { ...(reply as object), baseFeePerGas: undefined } : reply;
      });
      const relay = await deployRelay(client, { source, kind: "lite" });
      const hashes: `0x${string}`[] = [];
      await syncRelay(client, { relay, source, onProgress: ({ transactionHash }) => hashes.push(transactionHash) });
      expect(await anvil.client.getTransaction({ hash: hashes[0] })).to.include({ type: "legacy" });
    });
  });
});
