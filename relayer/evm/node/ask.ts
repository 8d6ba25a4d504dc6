import type { Abi, Client } from "viem";
import { backoffDelay, sleep } from "../../common/retry.ts";
import { explained, failureOf, malformedReply, nodeError } from "./errors.ts";
import { memoryOf } from "./memory.ts";
import { isWellFormed, type Replies } from "./replies.ts";

/** A node that asks for a longer pause than this is reported, and not waited for. */
const MAX_PAUSE_MS = 120_000;
/** However long a pause it asks for, a node is tried again after this. */
const MAX_SILENCE_MS = 3_600_000;
const MAX_PAUSES = 5;
const FIRST_RETRY_MS = 200;

/**
 * The one way to call a node. It waits as long as `Retry-After` says, repeats a call that was lost as often as the
 * transport's `retryCount` allows, refuses a malformed reply, and throws the SDK's errors.
 * @param abi Further errors to decode, beside the relays'.
 */
export async function ask<Method extends keyof Replies>(
  client: Client,
  method: Method,
  params?: readonly unknown[],
  abi?: Abi,
): Promise<Replies[Method]> {
  const memory = memoryOf(client);
  for (let pauses = 0, retries = 0; ;) {
    await keepQuiet(client);
    try {
      const call = client.request({ method, params } as never, { retryCount: 0 });
      const result: unknown = await explained(client, call, abi);
      if (isWellFormed(method, result)) return result as Replies[Method];
      throw malformedReply(client, method);
    } catch (error) {
      const { fault, retryAfterMs } = failureOf(error) ?? {};
      // The sender repeats a lost broadcast itself: a refusal of the repeat would hide that the first may be out.
      const mayRepeat = fault === "rateLimited" || (fault === "unreachable" && method !== "eth_sendRawTransaction");
      if (retryAfterMs !== undefined) memory.quietUntil = Date.now() + Math.min(retryAfterMs, MAX_SILENCE_MS);
      if (!mayRepeat) throw error;
      if (retryAfterMs !== undefined && ++pauses <= MAX_PAUSES) continue;
      if (++retries > (client.transport.retryCount ?? 0)) throw error;
      await sleep(backoffDelay(retries, { baseMs: fault === "rateLimited" ? 5 * FIRST_RETRY_MS : FIRST_RETRY_MS }));
    }
  }
}

async function keepQuiet(client: Client): Promise<void> {
  const left = (): number => memoryOf(client).quietUntil - Date.now();
  // The pause must not outlive a transport that has been closed.
  const signal = (client.transport.fetchOptions as RequestInit | undefined)?.signal ?? undefined;
  while (left() > 0 && !signal?.aborted) {
    if (left() > MAX_PAUSE_MS) {
      throw nodeError(client, "rateLimited", `has asked for no calls for another ${Math.ceil(left() / 1000)} s`, {
        hint: "Wait, or name another node with --fallback-rpc.",
      });
    }
    await sleep(left(), signal);
  }
}
