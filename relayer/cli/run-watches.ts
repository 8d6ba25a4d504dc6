// The watches of `run`'s settings: read at the start, and again on SIGHUP.
import type { Logger } from "pino";
import type { Client } from "viem";
import { addressToScript, scriptOnAnyNetwork } from "../bitcoin/address.ts";
import type { Network } from "../bitcoin/types.ts";
import { BtcRelayError } from "../common/errors.ts";
import { messageOf } from "../common/text.ts";
import type { WatchesJob } from "../service/watches/job.ts";
import type { WatchConfig } from "../service/watches/watch.ts";
import type { Context } from "./context.ts";
import type { Settings } from "./setting-table.ts";
import { configPath, resolveSettings } from "./settings.ts";
import { checkTargets } from "./targets.ts";
import type { TypedTarget } from "./values.ts";

export interface GivenWatches extends WatchConfig {
  targets: TypedTarget[];
}

/** @throws UsageError for what is no Bitcoin address on any network. */
export function readGivenWatches(settings: Settings): GivenWatches {
  const { watch = [], watchContract = [], from } = settings;
  for (const { address } of watch) scriptOnAnyNetwork(address);
  return {
    watches: watch.map((typed) => ({ ...typed, from: typed.from ?? from })),
    contracts: [...new Set(watchContract.map(({ target }) => target))],
    targets: [...watch, ...watchContract],
  };
}

/** @throws UsageError for an address of another network, or a mistyped target. */
export async function checkWatches(
  given: GivenWatches,
  client: Client,
  network: Network,
  logger: Logger,
): Promise<void> {
  for (const { address } of given.watches) addressToScript(address, network);
  await checkTargets(client, given.targets, (message) => logger.warn(message));
}

export interface ReloadTarget {
  client: Client;
  network: Network;
  job: Pick<WatchesJob, "reload">;
  /** Called before the job is given something to watch. */
  openState: () => Promise<unknown>;
}

/**
 * From now on SIGHUP does not end the process. Once the returned function has been called, it makes `job` take the
 * watches of the settings as they are then; a signal that came sooner is kept until that.
 */
export function reloadOnHangup(context: Context, logger: Logger): (target: ReloadTarget) => void {
  const { flags, env } = context;
  let begin: (target: ReloadTarget) => void;
  let queue = new Promise<ReloadTarget>((resolve) => (begin = resolve));

  async function reload({ client, network, job, openState }: ReloadTarget): Promise<void> {
    if (configPath(flags, env) === undefined) return logger.warn("SIGHUP reloads the config file, and there is none");
    const given = readGivenWatches(await resolveSettings(flags, env));
    await checkWatches(given, client, network, logger);
    if (given.targets.length > 0) await openState();
    const change = job.reload(given);
    if (flags.watch !== undefined || env.BTC_RELAY_WATCH) {
      logger.warn("--watch or BTC_RELAY_WATCH takes the place of the config's addresses");
    }
    const counts = { watches: given.watches.length, contracts: given.contracts.length };
    logger.info({ ...counts, ...change }, "reloaded the config's watches");
  }

  function onHangup(): void {
    queue = queue.then(async (target) => {
      await reload(target).catch((error: unknown) => {
        const hint = error instanceof BtcRelayError ? error.hint : undefined;
        logger.error({ hint }, `the config was not reloaded, and the watches stay as they were: ${messageOf(error)}`);
      });
      return target;
    });
  }

  process.on("SIGHUP", onHangup);
  context.defer(() => process.off("SIGHUP", onHangup));
  return (target) => begin(target);
}
