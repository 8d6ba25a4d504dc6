import { expect } from "chai";
import { createClient, custom, http, toHex } from "viem";
import { findBlockAtTime } from "../../../../relayer/evm/node/block-at-time.ts";
import { readHeadNumber } from "../../../../relayer/evm/node/head.ts";
import { readLogs } from "../../../../relayer/evm/node/logs.ts";
import { findMissingOpcodes, probeHistory, probeLogRange } from "../../../../relayer/evm/node/probes.ts";
import { readBalance } from "../../../../relayer/evm/node/reads.ts";
import { createRequestTracker } from "../../../../relayer/evm/requests/tracker.ts";
import { deployRelay } from "../../../../relayer/index.ts";
import { createRegtestChain } from "../../../../relayer/testing/regtest-chain.ts";
import { rateLimit } from "../../../support/evm-nodes/layers/provider.ts";
import { clientThrough, rejection, spendingNothing, useAnvil } from "../../../support/evm.ts";
import { startRpcProxy } from "../../../support/service/rpc-proxy.ts";

const address = `0x${"11".repeat(20)}` as const;
const refusal = (message: string) => Promise.reject(Object.assign(new Error(message), { code: -32000 }));

/** A chain of empty blocks, one each 10 s, of which the node keeps those from `first` on. */
function chainOf({ head = 100_000, first = 0, cap = Infinity, gone = "pruned", tooWide = "no" } = {}) {
  const node = { head, calls: [] as string[], served: [] as number[][] };
  const hash = (number: number) => toHex(Math.max(number, 0), { size: 32 });
  async function request({ method, params = [] }) {
    node.calls.push(method);
    if (method === "eth_blockNumber") return toHex(node.head);
    if (method === "eth_getBlockByNumber") {
      const number = params[0] === "latest" ? node.head : Number(params[0]);
      if (number < first) return gone === "null" ? null : refusal(gone);
      return {
        number: toHex(number),
        hash: hash(number),
        parentHash: hash(number - 1),
        timestamp: toHex(number * 10),
        gasLimit: "0x1",
      };
    }
    if (method !== "eth_getLogs") return refusal("method not found");
    const [from, to] = [Number(params[0].fromBlock), Number(params[0].toBlock)];
    if (to - from >= cap) return refusal(tooWide);
    return from < first ? refusal(gone) : (node.served.push([from, to]), []);
  }
  return { node, client: createClient({ transport: custom({ request }, { retryCount: 0 }) }) };
}

describe("reading an EVM node", () => {
  describe("that keeps only recent blocks", () => {
    for (const gone of ["requested height 1 has been pruned", "null", "ei löydy"]) {
      it(`finds blocks and logs where it says "${gone}" of the others`, async () => {
        const { client } = chainOf({ first: 90_000, gone });
        expect(await findBlockAtTime(client, 950_001, 100_000)).to.deep.equal({ number: 95_001, pruned: false });
        expect(await findBlockAtTime(client, 5, 100_000)).to.deep.equal({ number: 90_000, pruned: true });

        const query = { address, from: 80_000, to: 90_500 };
        expect(await readLogs(client, query)).to.include({ from: 90_000, to: 90_500, pruned: true });
        expect(await readLogs(client, { ...query, to: 85_000 })).to.include({ from: 85_001, to: 85_000, pruned: true });
        expect(await probeHistory(client)).to.include({ firstBlock: 90_000, blocks: 10_001 });
      });
    }

    it("does not take a refusal of all logs for pruning", async () => {
      const { client } = chainOf({ cap: 0, tooWide: "logs are off" });
      expect((await rejection(readLogs(client, { address, from: 5, to: 50 }))).message).to.include("logs are off");
    });
  });

  describe("that serves ten blocks of logs a call", () => {
    const tooWide = "you can make eth_getLogs requests with up to a 10 block range";

    it("learns the cap from one refusal, for reading either way", async () => {
      const { client, node } = chainOf({ cap: 10, tooWide });
      expect(await readLogs(client, { address, from: 0, to: 999 })).to.include({ from: 0, to: 9 });
      expect(await readLogs(client, { address, from: 0, to: 999, newestFirst: true })).to.include({
        from: 990,
        to: 999,
      });
      expect(node.calls).to.have.length(3);
      expect(await probeLogRange(client, 2_000)).to.deep.equal({ blocks: 10, capped: true });
    });

    it("follows requests with no logs for no new block, and reads each block again once it has settled", async () => {
      const { client, node } = chainOf({ head: 200, cap: 10, tooWide });
      const tracker = createRequestTracker(client, { address, deployedAt: 0n });
      await tracker.update();
      node.calls.length = 0;
      await tracker.update();
      expect(node.calls).to.deep.equal(["eth_getBlockByNumber"]);

      const settled = new Set<number>();
      for (let round = 0; round < 100; round++) {
        node.head += 3;
        node.calls.length = node.served.length = 0;
        const frugal = round % 2 === 0;
        await tracker.update({ frugal });
        expect(node.calls.length).to.be.at.most(frugal ? 2 : 3);
        for (const [from, to] of node.served)
          for (let block = from; block <= Math.min(to, node.head - 95); block++) settled.add(block);
      }
      const { nextBlock } = tracker.progress()!;
      expect(nextBlock).to.be.above(node.head - 96 - 20);
      expect([...settled].filter((block) => block < nextBlock)).to.have.length(nextBlock - 106);
    });
  });

  describe("on anvil", () => {
    const anvil = useAnvil();

    it("never reads state from before a block that it has seen", async () => {
      const old = toHex(await anvil.client.getBlockNumber({ cacheTime: 0 }));
      await anvil.client.sendTransaction({ to: address, value: 5n });
      await anvil.client.mine({ blocks: 1 });
      /** For each call in turn, whether it reaches the node that lags. */
      let turns: boolean[] = [];
      const client = clientThrough(anvil, async ({ method, params }, forward) => {
        if (method === "hardhat_metadata" || !turns.shift()) return forward();
        if (method === "eth_blockNumber") return old;
        return ["latest", old].includes(params!.at(-1) as string) ? "0x0" : refusal("header not found");
      });
      await readHeadNumber(client);
      turns = [true];
      expect(await readBalance(client, address, { hasty: true })).to.equal(0n);
      turns = [true, true, false, true, true, false, true];
      expect([await readBalance(client, address), turns]).to.deep.equal([5n, []]);
    });

    it("waits as long as Retry-After says, with a transport that never retries", async () => {
      const proxy = await startRpcProxy(anvil.url, [rateLimit({ every: 2 })]);
      const client = createClient({ transport: http(proxy.url, { retryCount: 0 }) });
      await readHeadNumber(client)
        .then(() => readHeadNumber(client))
        .finally(proxy.down);
      expect(proxy.met).to.deep.equal({ "rate limit": 1 });
    });

    it("finds all the opcodes of Cancun", async () => {
      expect(await findMissingOpcodes(anvil.client)).to.deep.equal([]);
    });
  });

  describe("of a chain before Cancun", () => {
    const anvil = useAnvil({ hardfork: "shanghai" });

    for (const words of [undefined, "Internal error"]) {
      it(`says so before it deploys, from ${words ?? "anvil's own words"}`, async () => {
        const client = clientThrough(anvil, (_, forward) =>
          words ? forward().catch(() => refusal(words)) : forward(),
        );
        const source = createRegtestChain();
        source.mine(1);
        const error = await spendingNothing(anvil, () => rejection(deployRelay(client, { source })));
        expect(error).to.include({
          name: "UnsupportedChainError",
          message: "this chain lacks MCOPY, TSTORE, and the contracts need the opcodes of Cancun",
        });
      });
    }
  });
});
