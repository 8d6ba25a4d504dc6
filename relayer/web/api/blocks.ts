// The blocks that the page draws as a chain.
import type { Client } from "viem";
import { fromHex } from "../../bitcoin/bytes.ts";
import { parseHash } from "../../bitcoin/hash.ts";
import { decodeHeader, splitHeaders } from "../../bitcoin/header.ts";
import type { BlockRef } from "../../bitcoin/types.ts";
import { isContractError } from "../../evm/errors.ts";
import type { RelayInfo } from "../../evm/relay/get-relay-info.ts";
import { readHashAt, readStoredHeader } from "../../evm/relay/read-relay.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import type { BlockJson } from "../api-types.ts";
import type { History } from "./history.ts";

const MAIN_BLOCKS = 10;
/** How far past the relay's tip other branches are followed. */
const OVERHANG = 3;
const MAX_STALE_BLOCKS = 16;

/** The relay's last blocks, oldest first: fewer where it cannot name them, as during a deep reorg. */
export async function readMainBlocks(client: Client, relay: RelayInfo, tip: BlockRef): Promise<BlockJson[]> {
  const first = Math.max(relay.checkpoint.height, tip.height - MAIN_BLOCKS + 1);
  const below = await Promise.all(
    Array.from({ length: tip.height - first }, (_, i) =>
      readHashAt(client, relay, first + i).catch((error: unknown) => {
        if (!isContractError(error, "ReorgPending", "AboveTip")) throw error;
      }),
    ),
  );
  return [...below, tip.hash].flatMap((hash, i) => {
    const height = first + i;
    const confirmations = tip.height - height + 1;
    return hash ? [{ height, hash, parent: below[i - 1] ?? null, state: "main" as const, confirmations }] : [];
  });
}

/**
 * Former tips that are off the main chain, each after its stale ancestors. BtcRelayLite forgets a losing branch, so
 * only the tips themselves are known.
 */
export async function readStaleBlocks(
  client: Client,
  relay: RelayInfo,
  main: BlockJson[],
  tips: History["tips"],
): Promise<BlockJson[]> {
  const [first, last] = [main[0]!.height, main.at(-1)!.height];
  const seen = new Set(main.map(({ hash }) => hash));
  const stale: BlockJson[] = [];
  // The events may be newer than `main`. What followed its tip is not stale.
  const known = tips.slice(0, tips.findLastIndex(({ hash }) => hash === main.at(-1)!.hash) + 1);
  for (const tip of known.toReversed().filter(({ height }) => height <= last + OVERHANG)) {
    let hash: string | null = tip.hash;
    for (
      let { height } = tip;
      hash && height >= first && !seen.has(hash) && stale.length < MAX_STALE_BLOCKS;
      height--
    ) {
      seen.add(hash);
      const parent: string | null = relay.kind === "full" ? await readParent(client, relay, hash) : null;
      stale.unshift({ height, hash, parent, state: "stale", confirmations: 0 });
      hash = parent;
    }
  }
  return stale;
}

/** The first of the source's blocks after the last that it shares with the relay. */
export async function readMissingBlocks(
  source: BitcoinSource,
  tip: BlockRef,
  commonHeight: number,
): Promise<BlockJson[]> {
  const from = Math.max(commonHeight + 1, tip.height - MAIN_BLOCKS + 1);
  const headers = splitHeaders(await source.getHeaders(from, tip.height + OVERHANG - from + 1));
  return headers
    .map(decodeHeader)
    .map(({ hash, parent }, i) => ({ height: from + i, hash, parent, state: "missing", confirmations: 0 }));
}

async function readParent(client: Client, relay: RelayInfo, hash: string): Promise<string> {
  return decodeHeader(fromHex(await readStoredHeader(client, relay, parseHash(hash)))).parent;
}
