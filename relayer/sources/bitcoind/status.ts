import * as z from "zod/mini";
import { ZERO_HASH } from "../../bitcoin/hash.ts";
import type { Hash } from "../../bitcoin/types.ts";
import { hashSchema, heightSchema } from "../replies.ts";
import type { RefusedMethod, SourceStatus } from "../source.ts";
import { RPC_METHODS, type RpcMethod } from "./methods.ts";
import { isNotOffered, type Rpc, RpcRefusal } from "./rpc.ts";

/** Nodes other than Core leave some members out, or give them as null. */
/** As `z.catch`, which would add 10 kB to a browser's bundle. */
const ifReadable = <T>(schema: z.ZodMiniType<T>): z.ZodMiniType<T | undefined> =>
  z.pipe(
    z.optional(z.unknown()),
    z.transform((value) => schema.safeParse(value).data),
  );

export const chainInfoSchema = z.object({
  chain: z.string(),
  blocks: heightSchema,
  bestblockhash: hashSchema,
  headers: ifReadable(heightSchema),
  initialblockdownload: ifReadable(z.boolean()),
  pruned: ifReadable(z.boolean()),
  pruneheight: ifReadable(heightSchema),
});

export type ChainInfo = z.infer<typeof chainInfoSchema>;

export function statusOf({ blocks, headers, initialblockdownload, pruned, pruneheight }: ChainInfo): SourceStatus {
  return { initialDownload: initialblockdownload, blocks, headers, prunedHeight: pruned ? pruneheight : undefined };
}

/** Core words its refusal of an unknown txid by whether it has a complete index. */
export const lacksTxIndex = ({ reason }: RpcRefusal): boolean => reason.startsWith("No such mempool transaction");

/** Asks about things that do not exist, which costs the node nothing. */
const PROBES: Record<RpcMethod, [] | [number] | [Hash | Hash[], ...unknown[]]> = {
  getblockchaininfo: [],
  getblockhash: [0],
  getblockheader: [ZERO_HASH, false],
  getblock: [ZERO_HASH, 0],
  getrawtransaction: [ZERO_HASH, 1],
  gettxoutproof: [[ZERO_HASH]],
  getmempoolentry: [ZERO_HASH],
  waitfornewblock: [1],
  getbestblockhash: [],
};

/** Calls each method once, to see which the node offers. */
export async function probe(rpc: Rpc): Promise<SourceStatus> {
  const refusedMethods: RefusedMethod[] = [];
  let txIndex: boolean | undefined;
  for (const entry of RPC_METHODS) {
    try {
      await rpc.call(entry.method, PROBES[entry.method], z.unknown());
    } catch (error) {
      if (isNotOffered(error)) refusedMethods.push(entry);
      else if (!(error instanceof RpcRefusal)) throw error;
      else if (entry.method === "getrawtransaction" && error.reason.startsWith("No such mempool")) {
        txIndex = !lacksTxIndex(error);
      }
    }
  }
  return { refusedMethods, txIndex };
}
