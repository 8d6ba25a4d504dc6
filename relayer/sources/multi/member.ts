import type { BlockRef, Hash } from "../../bitcoin/types.ts";
import { readBlockRef } from "../blocks.ts";
import type { BitcoinSource } from "../source.ts";

/** A source, and the block up to which its chain counts. */
export interface Claim {
  source: BitcoinSource;
  tip: BlockRef;
}

/** Two sources are on different branches, or one has a header that breaks a rule. One that only lags does not count. */
export interface Disagreement {
  kind: "fork" | "invalid";
  /** Their names. */
  sources: string[];
  /** Of the first block in dispute. */
  height: number;
  message: string;
}

/** Says which of several sources failed in the middle of comparing them. */
export class MemberFailure extends Error {
  readonly source: BitcoinSource;

  constructor(source: BitcoinSource, cause: unknown) {
    super(`${source.name} failed`, { cause });
    this.source = source;
  }
}

export function blame<T>(source: BitcoinSource, answer: Promise<T>): Promise<T> {
  return answer.catch((cause: unknown) => Promise.reject(new MemberFailure(source, cause)));
}

export async function hashAt({ source, tip }: Claim, height: number): Promise<Hash> {
  return height === tip.height ? tip.hash : (await blame(source, readBlockRef(source, height))).hash;
}
