import type * as z from "zod/mini";
import { unlessSourceFails } from "../errors.ts";
import { type Rpc, RpcRefusal } from "./rpc.ts";

/** A hosted node may take far fewer. */
export const MAX_BATCH_SIZE = 2016;
/** A batch may have failed for a passing reason, so the full size is tried again after this. */
const LIMIT_LIFE_MS = 3_600_000;

export interface BatchOptions<T> {
  method: string;
  /** Of each call. */
  params: readonly unknown[][];
  result: z.ZodMiniType<T>;
  /** Whether the refusal of the call at `index` means that the list ends there. */
  endsAt?: (refusal: RpcRefusal, index: number) => Promise<boolean>;
}

/**
 * Makes many calls of one method, in batches as large as the node takes. Servers refuse a batch in many ways, so none
 * is read for its words: if a batch fails and its first unanswered call works alone, the batch was too large.
 */
export function createBatcher(rpc: Rpc): <T>(options: BatchOptions<T>) => Promise<T[]> {
  let limit = MAX_BATCH_SIZE;
  let loweredAt = 0;

  return async <T>({ method, params, result, endsAt }: BatchOptions<T>): Promise<T[]> => {
    if (Date.now() - loweredAt > LIMIT_LIFE_MS) limit = MAX_BATCH_SIZE;
    const results: T[] = [];
    const isEnd = async (error: unknown): Promise<boolean> =>
      error instanceof RpcRefusal && endsAt !== undefined && (await endsAt(error, results.length));

    while (results.length < params.length) {
      const part = params.slice(results.length, results.length + limit);
      if (part.length > 1) {
        const answers = (await unlessSourceFails(rpc.batch(method, part, result))) ?? [];
        const refused = answers.findIndex((answer) => answer instanceof RpcRefusal);
        results.push(...(answers.slice(0, refused < 0 ? undefined : refused) as T[]));
        if (refused < 0 && answers.length === part.length) continue;
        if (await isEnd(answers[refused])) break;
      }

      try {
        results.push(await rpc.call(method, params[results.length]!, result));
      } catch (error) {
        if (await isEnd(error)) break;
        throw error;
      }
      if (part.length > 1) [limit, loweredAt] = [Math.ceil(part.length / 2), Date.now()];
    }
    return results;
  };
}
