import { scriptToAddress } from "../../../../relayer/bitcoin/address.ts";
import { decodeBlock } from "../../../../relayer/bitcoin/block.ts";
import { toBareHex } from "../../../../relayer/bitcoin/bytes.ts";
import { fromWireHash } from "../../../../relayer/bitcoin/hash.ts";
import { outputsOf } from "../../../../relayer/bitcoin/transaction.ts";
import { SourceError } from "../../../../relayer/sources/errors.ts";
import type { BitcoinSource, Candidate, HistoryQuery, ScriptHistory } from "../../../../relayer/sources/source.ts";
import type { RegtestChain } from "../../../../relayer/testing/regtest-chain.ts";
import { openScan, type TestScan } from "../../../support/service/scan.ts";

export const scriptOf = (n: number) => Buffer.from(`0014${n.toString(16).padStart(40, "0")}`, "hex");
export const addressOf = (n: number) => scriptToAddress(scriptOf(n), "regtest")!;

/** Opens scans that are closed after each test. */
export function useScans() {
  const scans: TestScan[] = [];
  afterEach(() => scans.splice(0).forEach((scan) => scan.close()));
  return async (...args: Parameters<typeof openScan>) => scans[scans.push(await openScan(...args)) - 1];
}

export function payAndMine(chain: RegtestChain, address: string | Uint8Array, blocks = 1) {
  const txid = chain.pay(address, 1000);
  chain.mine(blocks);
  return txid;
}

/** `chain` with only the members of the first release's interface, and a record of the blocks that were asked for. */
export function plainSource(chain: RegtestChain) {
  const source = {
    name: "the test source",
    reads: [] as number[],
    /** May throw, or take its time. */
    beforeBlock: (height: number): unknown => height,
    getNetwork: () => chain.getNetwork(),
    getTip: () => chain.getTip(),
    getHeaders: (from, count) => chain.getHeaders(from, count),
    getChainWork: (block) => chain.getChainWork(block),
    async getBlock(block) {
      source.reads.push(block.height);
      await source.beforeBlock(block.height);
      return chain.getBlock(block);
    },
    getInclusion: (txid, height) => chain.getInclusion(txid, height),
    findPayments: (scripts, from, to) => chain.findPayments(scripts, from, to),
    waitForBlock: (...args) => chain.waitForBlock(...args),
    close: async () => undefined,
  } satisfies BitcoinSource & Record<string, unknown>;
  return source;
}

/** With an index that can be made to misbehave. Its version digests what it lists, as Electrum's status does. */
export function indexedSource(chain: RegtestChain, { servesBlocks }: { servesBlocks: boolean }) {
  const indexed = new Map<string, [string, Candidate][]>();
  const entriesAt = (height: number) => {
    const { hash, raw } = chain.blockAt(height);
    const read = () =>
      decodeBlock(raw).transactions.flatMap((tx) =>
        outputsOf(tx).map(({ script }): [string, Candidate] => [
          toBareHex(script),
          { txid: fromWireHash(tx.wireTxid), height, blockHash: hash },
        ]),
      );
    return indexed.get(hash) ?? indexed.set(hash, read()).get(hash)!;
  };

  const source = Object.assign(plainSource(chain), {
    /** How many blocks the index is behind. */
    lag: 0,
    proofs: 0,
    /** Changes an address's answer, or refuses it by throwing. */
    edit: (_address: string | undefined, candidates: Candidate[]): Candidate[] | Promise<Candidate[]> => candidates,
    servesBlocks: async () => servesBlocks,
    getBlockHeight: async (hash: string) =>
      Array.from({ length: chain.tip.height + 1 }, (_, i) => i).find((height) => chain.blockAt(height).hash === hash),
    getInclusion: (txid, height) => (source.proofs++, chain.getInclusion(txid, height)),
    readHistories: (queries: readonly HistoryQuery[]) => Promise.all(queries.map(answer)),
  } satisfies Partial<BitcoinSource> & Record<string, unknown>);

  async function answer({ script, from, version: known }: HistoryQuery): Promise<ScriptHistory> {
    const heights = Array.from({ length: Math.max(chain.tip.height - source.lag - from + 1, 0) }, (_, i) => from + i);
    const all = heights.flatMap(entriesAt).filter(([hex]) => hex === toBareHex(script));
    try {
      const candidates = await source.edit(
        scriptToAddress(script, "regtest"),
        all.map(([, candidate]) => candidate),
      );
      const version = candidates.map(({ txid, height }) => `${txid}:${height}`).join();
      return version === known ? { status: "unchanged" } : { status: "listed", candidates, version };
    } catch (error) {
      return { status: "failed", error: new SourceError("unsupported", source.name, (error as Error).message) };
    }
  }
  return source;
}

/** A promise, and the function that resolves it. */
export function gate() {
  let open!: () => void;
  const opened = new Promise<void>((resolve) => (open = resolve));
  return { opened, open };
}
