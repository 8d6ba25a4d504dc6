// Headers need no record, so a relayer that sends only those leaves no file behind. It takes the state file up later,
// if a SIGHUP or `watch add` gives it something to watch.
import { existsSync, statSync } from "node:fs";
import type { Logger } from "pino";
import type { Address } from "viem";
import { messageOf } from "../common/text.ts";
import type { RelayIdentity } from "../service/store/identity.ts";
import { openStore, type Store } from "../service/store/open.ts";
import { writeWallet } from "../service/store/wallet.ts";
import { hasCommandWatches } from "../service/watches/table.ts";
import type { Context } from "./context.ts";
import { statePath } from "./service.ts";

export interface RunState {
  /** The store, if it is open. */
  current(): Store | undefined;
  /** Ties the store to the relay and the wallet, now or when it is opened. It comes before `open` and `find`. */
  bind(relay: RelayIdentity, wallet: Address): Promise<void>;
  /** Opens the store, or makes it. */
  open(): Promise<Store>;
  /** The store if it is open, or if `watch add` has put watches in it and no other relayer has it. */
  find(): Promise<Store | undefined>;
}

/** @param isNeeded The settings call for a store from the start. */
export async function openRunState(context: Context, logger: Logger, isNeeded: boolean): Promise<RunState> {
  const path = statePath(context.settings);
  let tie: (store: Store) => void = () => undefined;
  let store: Store | undefined;
  let opening: Promise<Store> | undefined;
  let lookedAt: string | undefined;
  let refusal: string | undefined;
  context.defer(() => store?.close());

  async function openAndTie(): Promise<Store> {
    const found = await openStore(path, "relayer");
    if (found.original)
      logger.info({ path: found.path, original: found.original }, "migrated the state file to SQLite");
    try {
      tie(found);
    } catch (error) {
      found.close();
      throw error;
    }
    return (store = found);
  }

  const open = async (): Promise<Store> => store ?? (opening ??= openAndTie().finally(() => (opening = undefined)));

  async function bind(relay: RelayIdentity, wallet: Address): Promise<void> {
    tie = (found) => {
      found.bind(relay);
      writeWallet(found.db, wallet);
    };
    if (store !== undefined) tie(store);
    else if (isNeeded) await open();
  }

  async function hasWatches(): Promise<boolean> {
    const found = await openStore(path, "read");
    try {
      return hasCommandWatches(found.db);
    } finally {
      found.close();
    }
  }

  async function find(): Promise<Store | undefined> {
    const version = store ? undefined : versionOf(path);
    if (version === undefined || version === lookedAt) return store;
    try {
      if (await hasWatches()) return await open();
    } catch (error) {
      // The file may be another relayer's that runs in the same folder.
      if (refusal !== messageOf(error)) logger.warn(`leaving the watches of ${path} alone: ${messageOf(error)}`);
      refusal = messageOf(error);
    }
    lookedAt = version;
    return undefined;
  }

  // A new one is made by `bind`, so that a start that fails leaves no file.
  if (isNeeded && existsSync(path)) await open();
  return { current: () => store, bind, open, find };
}

/** Changes when the store does. `undefined` if there is none. */
function versionOf(path: string): string | undefined {
  const [file, log] = [path, `${path}-wal`].map((name) => statSync(name, { throwIfNoEntry: false }));
  return file && [file.mtimeMs, file.size, log?.size ? log.mtimeMs : 0].join();
}
