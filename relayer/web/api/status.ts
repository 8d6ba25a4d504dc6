import type { Address } from "viem";
import type { BlockRef } from "../../bitcoin/types.ts";
import { EvmError } from "../../evm/errors.ts";
import { findCommonAncestor } from "../../evm/sync/find-common-ancestor.ts";
import { getRelayStatus, type RelayStatus } from "../../evm/actions/get-relay-status.ts";
import { readTip } from "../../evm/relay/read-relay.ts";
import type { BlockJson, StatusJson, Verdict } from "../api-types.ts";
import { createCache } from "../cache.ts";
import { createQueue } from "../queue.ts";
import { readMainBlocks, readMissingBlocks, readStaleBlocks } from "./blocks.ts";
import { type ApiContext, type PlacedRelay, relayJson } from "./context.ts";
import { createHistory } from "./history.ts";
import { createRequestsReader } from "./requests.ts";

/** Bitcoin's slowest blocks take over two hours, and a header's time can be an hour or so early. */
const STALE_AFTER_S = 3 * 3_600;
const FRESH_MS = 2_000;
const PART_TIMEOUT_MS = 10_000;

export interface StatusOptions {
  requests?: Address | undefined;
  demo: StatusJson["demo"];
}

interface Standing {
  status: RelayStatus;
  commonHeight: number | null;
  missing: BlockJson[];
}

/** Gives the function behind `/api/status`. However many ask, the chains are read at most once in two seconds. */
export function createStatusReader(context: ApiContext, options: StatusOptions): () => Promise<StatusJson> {
  const { client, getRelay, report } = context;
  let history: ReturnType<typeof createHistory> | undefined;

  const readStanding = part((relay) => compare(context, relay));
  const readHistory = part((relay) => (history ??= createHistory(client, relay.address))(relay.checkpoint.height));
  const readRequests = options.requests && part(createRequestsReader(client, options.requests));
  const drawn = createCache<BlockJson[]>({ ttlMs: Infinity, maxSize: 1 });

  async function read(): Promise<StatusJson> {
    const relay = await getRelay();
    const errors: StatusJson["errors"] = {};
    const noting = (name: keyof typeof errors) => (error: unknown) => {
      if (name === "source" && error instanceof EvmError) throw error;
      errors[name] = report(error);
    };
    const [standing, past, requests] = await Promise.all([
      readStanding(relay).catch(noting("source")),
      readHistory(relay).catch(noting("submissions")),
      readRequests?.(relay).catch(noting("requests")),
    ]);

    const { height, hash, time } = standing?.status ?? (await readTip(client, relay));
    const tips = past?.tips ?? [];
    const held = await drawn(
      `${hash} ${standing?.status.reorgPending} ${tips.length} ${tips.at(-1)?.hash}`,
      async () => {
        const main = await readMainBlocks(client, relay, { height, hash });
        return [...main, ...(await readStaleBlocks(client, relay, main, tips))];
      },
    );
    const missing = standing?.missing ?? [];
    const age = Math.max(0, Math.floor(Date.now() / 1000) - time);
    const stale = age > STALE_AFTER_S && !options.demo;

    return {
      height,
      hash,
      lag: standing?.status.lag ?? null,
      time,
      age,
      stale,
      verdict: verdictOf(standing?.status, stale),
      relay: relayJson(relay),
      source: standing ? { ...refOf(standing.status.sourceTip), commonHeight: standing.commonHeight } : null,
      blocks: [...held.filter((block) => !missing.some((other) => other.hash === block.hash)), ...missing],
      submissions: past?.submissions ?? [],
      requests: requests ?? null,
      demo: options.demo,
      errors,
    };
  }

  const cache = createCache<StatusJson>({ ttlMs: FRESH_MS, failureTtlMs: FRESH_MS, maxSize: 1 });
  return () => cache("status", read);
}

/** A part of the status that is read one call at a time, and that the others do not wait long for. */
function part<T>(read: (relay: PlacedRelay) => Promise<T>): (relay: PlacedRelay) => Promise<T> {
  const queue = createQueue({ concurrency: 1, backlog: 1, spacingMs: 0, timeoutMs: PART_TIMEOUT_MS });
  return (relay) => queue(() => read(relay));
}

async function compare({ client, source }: ApiContext, relay: PlacedRelay): Promise<Standing> {
  const status = await getRelayStatus(client, { relay, source });
  const { relation, sourceTip, lag, reorgPending } = status;
  if (relation === "level" || relation === "behind") return { status, commonHeight: sourceTip.height, missing: [] };
  if (reorgPending) return { status, commonHeight: null, missing: [] };

  const commonHeight = lag > 0 ? sourceTip.height - lag : (await findCommonAncestor(client, { relay, source })).height;
  return { status, commonHeight, missing: await readMissingBlocks(source, status, commonHeight) };
}

function verdictOf(status: RelayStatus | undefined, stale: boolean): Verdict {
  if (status?.reorgPending) return "reorg-pending";
  switch (status?.relation) {
    case "ahead":
      return "behind";
    case "heavier":
    case "tied":
    case "lighter":
      return "fork";
    case "level":
      return stale ? "stale" : "in-step";
    case "behind":
      return stale ? "stale" : "ahead";
    case undefined:
      return stale ? "stale" : "unknown";
  }
}

const refOf = ({ height, hash }: BlockRef): BlockRef => ({ height, hash });
