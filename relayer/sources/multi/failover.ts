import { messageOf } from "../../common/text.ts";
import { isSourceError, SourceError, type SourceErrorKind } from "../errors.ts";
import type { BitcoinSource } from "../source.ts";

/** Answers that are no fault of a source, the most telling first. */
const ANSWER_KINDS: SourceErrorKind[] = ["unconfirmed", "not-found", "pruned", "unsupported"];

/** Whether an error is a fault of its source, and not just its answer. */
export const isFault = (error: unknown): boolean => !isSourceError(error, ...ANSWER_KINDS);

/** Asks one source after another. */
export class Failover {
  readonly #onFault: (error: unknown, source: string) => void;

  constructor(onFault: (error: unknown, source: string) => void) {
    this.#onFault = onFault;
  }

  async firstAnswer<T>(members: readonly BitcoinSource[], task: (member: BitcoinSource) => Promise<T>): Promise<T> {
    const errors: unknown[] = [];
    const answer = await this.anyAnswer(members, errors, task);
    if (answer === undefined) throw summarise(errors);
    return answer;
  }

  async anyAnswer<T>(
    members: readonly BitcoinSource[],
    errors: unknown[],
    task: (member: BitcoinSource) => Promise<T>,
  ): Promise<T | undefined> {
    for (const member of members) {
      const answer = await this.ask(member, errors, () => task(member));
      if (answer !== undefined) return answer;
    }
    return undefined;
  }

  /** `undefined` if it fails, and its error joins `errors`. */
  async ask<T>(member: BitcoinSource, errors: unknown[], task: () => Promise<T>): Promise<T | undefined> {
    try {
      return await task();
    } catch (error) {
      this.noteError(error, member);
      errors.push(error);
      return undefined;
    }
  }

  noteError(error: unknown, member: BitcoinSource): void {
    if (isFault(error)) this.#onFault(error, member.name);
  }
}

/** One error for a question that no source could answer. */
export function summarise(errors: unknown[]): unknown {
  const kinds = errors.map((error) => (isSourceError(error) ? error.kind : "unreachable"));
  const faults = new Set(kinds.filter((kind) => !ANSWER_KINDS.includes(kind)));
  const answer = ANSWER_KINDS.find((kind) => kinds.includes(kind));
  // "Pruned" and "unsupported" speak only of one source, and another that is down might have served.
  if (answer && (faults.size === 0 || answer === "unconfirmed" || answer === "not-found"))
    return errors[kinds.indexOf(answer)];
  if (errors.length === 1) return errors[0];

  const [kind = "unreachable"] = faults.size === 1 ? faults : [];
  return new SourceError(kind, "every source", `failed: ${errors.map(messageOf).join("; ")}`, { cause: errors[0] });
}
