import * as z from "zod/mini";
import type { BlockRef, Hash } from "../../bitcoin/types.ts";
import { sleep, withAnySignal } from "../../common/retry.ts";
import { isSourceError } from "../errors.ts";
import { hashSchema } from "../replies.ts";
import { isNotOffered, type Rpc, RpcRefusal } from "./rpc.ts";

/** A long poll holds one of the node's workers until it ends, even if we hang up. */
const MAX_POLL_MS = 30_000;
/** A node that is shutting down answers long polls at once. */
const POLL_PAUSE_MS = 100;

/** Waits for a node's next block, by the best means that it has. */
export class LongPoll {
  readonly #rpc: Rpc;
  readonly #timeoutMs: number;
  readonly #closing = new AbortController();
  /** What the node's `waitfornewblock` takes, as far as we have found. Older versions of Core take no tip. */
  #form: "with-tip" | "plain" | "none" = "with-tip";

  constructor(rpc: Rpc, timeoutMs: number) {
    this.#rpc = rpc;
    this.#timeoutMs = timeoutMs;
  }

  wait(known: BlockRef, timeoutMs: number, signal?: AbortSignal): Promise<void> {
    const deadline = Date.now() + timeoutMs;
    const left = (): number => Math.max(0, deadline - Date.now());
    return withAnySignal([this.#closing.signal, signal], async (stop) => {
      try {
        while (this.#form !== "none" && left() > 0) {
          if ((await this.#poll(known, Math.min(left(), MAX_POLL_MS), stop)) !== known.hash) return;
          await sleep(Math.min(POLL_PAUSE_MS, left()), stop);
        }
        if (this.#form === "none" && (await this.#bestHash(stop)) !== known.hash) return;
      } catch (error) {
        // The caller's next read reports a node that is down.
        if (!stop.aborted && !isSourceError(error)) throw error;
      }
      await sleep(left(), stop);
    });
  }

  close(): void {
    this.#closing.abort();
  }

  #bestHash(signal: AbortSignal): Promise<Hash> {
    return this.#rpc.call("getbestblockhash", [], hashSchema, { signal });
  }

  /** One long poll: the tip at its end. A refusal lowers what later polls ask for. */
  async #poll(known: BlockRef, waitMs: number, signal: AbortSignal): Promise<Hash> {
    const withTip = this.#form === "with-tip";
    if (!withTip) {
      const tip = await this.#bestHash(signal);
      if (tip !== known.hash) return tip;
    }

    // To the node, a time of 0 means for ever.
    const params = [Math.max(1, Math.round(waitMs)), ...(withTip ? [known.hash] : [])];
    try {
      const limits = { timeoutMs: waitMs + this.#timeoutMs, signal };
      return (await this.#rpc.call("waitfornewblock", params, z.object({ hash: hashSchema }), limits)).hash;
    } catch (error) {
      if (isNotOffered(error)) this.#form = "none";
      else if (error instanceof RpcRefusal) this.#form = withTip ? "plain" : "none";
      else throw error;
      return known.hash;
    }
  }
}
