// A node may come up after `run` or `serve` does, and is waited for. A mistake in the set-up is not.
import { UsageError } from "../common/errors.ts";
import { FileError } from "../common/files.ts";
import { sleep } from "../common/retry.ts";
import { EvmError, RelayNotFoundError } from "../evm/errors.ts";
import { RequestsNotFoundError } from "../evm/requests/get-requests-info.ts";
import { suggestsWrongUrl } from "../evm/node/errors.ts";
import { LockedError, StateFileError } from "../service/store/errors.ts";
import { isSourceError } from "../sources/errors.ts";

const DOUBT_TRIES = 3;
const DOUBT_PAUSE_MS = 250;

/**
 * Calls `connect` until it succeeds, and throws what shows a mistake. `undefined` if `signal` aborts first.
 * @param onOutage Told of any other failure, and how many there have been. Gives the time to wait, or `undefined` to give up.
 */
export async function connectPatiently<Result>(
  connect: () => Promise<Result>,
  onOutage: (error: unknown, failures: number) => number | undefined,
  signal?: AbortSignal,
): Promise<Result | undefined> {
  for (let failures = 0, doubts = 0; !signal?.aborted;) {
    try {
      return await connect();
    } catch (error) {
      doubts = looksLikeMistake(error) ? doubts + 1 : 0;
      if (isMistake(error) || doubts === DOUBT_TRIES) throw error;
      const pause = doubts > 0 ? DOUBT_PAUSE_MS : onOutage(error, ++failures);
      if (pause === undefined) break;
      await sleep(pause, signal);
    }
  }
  return undefined;
}

function isMistake(error: unknown): boolean {
  const kinds = [UsageError, StateFileError, LockedError, FileError];
  return kinds.some((kind) => error instanceof kind) || isSourceError(error, "wrong-network", "unauthorized");
}

/** Something answers, but not as the right node would. One garbled reply looks the same, so it is asked again. */
function looksLikeMistake(error: unknown): boolean {
  if (error instanceof RelayNotFoundError || error instanceof RequestsNotFoundError) return true;
  if (!(error instanceof EvmError)) return isSourceError(error, "invalid", "unsupported", "not-found");
  return suggestsWrongUrl(error);
}
