import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import type { Address } from "viem";
import { networksOf } from "../../../relayer/bitcoin/address.ts";
import { sleep } from "../../../relayer/common/retry.ts";
import { messageOf } from "../../../relayer/common/text.ts";
import { createLogger } from "../../../relayer/service/logger.ts";
import { openStore } from "../../../relayer/service/store/open.ts";
import { addWatches, packWatch } from "../../../relayer/service/watches/edit.ts";
import { createScanner } from "../../../relayer/service/watches/scanner.ts";
import { resolveWatch } from "../../../relayer/service/watches/watch.ts";
import type { BitcoinSource } from "../../../relayer/sources/source.ts";

export const SCAN_TARGET: Address = "0x1111111111111111111111111111111111111111";

export type TestScan = Awaited<ReturnType<typeof openScan>>;

/** The relayer's search for payments over `source` and a new store, with no EVM chain. Close it before the source. */
export async function openScan(source: BitcoinSource, { confirmations = 1, checkpointHeight = 0, path = "" } = {}) {
  const folder = path ? undefined : mkdtempSync(join(tmpdir(), "btc-relay-"));
  const store = await openStore(path || join(folder!, "state"), "relayer");
  const { db, payments } = store;
  db.exec("PRAGMA synchronous = OFF");
  const log: Record<string, unknown>[] = [];
  const errors: string[] = [];
  const stream = { write: (line: string) => log.push(JSON.parse(line)) };
  const stopping = new AbortController();
  const scanner = createScanner({
    db,
    payments,
    source,
    confirmations,
    checkpointHeight,
    pollMs: 1,
    logger: createLogger({ stream, format: "json", scrub: (text) => text }),
    reportError: (error) => void errors.push(messageOf(error)),
    signal: stopping.signal,
  });

  /** As one round of the relayer. Old blocks may still be in hand when it resolves. */
  async function round() {
    const tip = await source.getTip();
    scanner.throwIfFatal();
    await scanner.admit(tip.height - confirmations + 1);
    await scanner.update(tip);
  }

  /** One round, and all the work that it starts. */
  async function settle() {
    await round();
    await scanner.idle();
    scanner.throwIfFatal();
  }

  return {
    store,
    log,
    /** The message of each failure that was reported. */
    errors,
    round,
    settle,
    /** Goes round until `isDone`. A pass over an index rests between rounds, so a late answer takes a few. */
    async until(what: string, isDone: () => unknown, timeoutMs = 60_000) {
      for (const deadline = Date.now() + timeoutMs; Date.now() < deadline; await sleep(5)) {
        await settle();
        if (isDone()) return;
      }
      throw new Error(`timed out waiting until ${what}; the last error was: ${errors.at(-1)}`);
    },
    watch: (address: string, from?: number, target = SCAN_TARGET) =>
      addWatches(db, [packWatch(resolveWatch({ address, target }, networksOf(address)[0]))], from),
    /** Of the payments that have been found, in the order of their heights. */
    txids: () =>
      payments
        .list()
        .reverse()
        .sort((a, b) => a.block.height - b.block.height)
        .map(({ txid }) => txid),
    get readings() {
      return scanner.readings();
    },
    close() {
      stopping.abort();
      store.close();
      if (folder) rmSync(folder, { recursive: true });
    },
  };
}
