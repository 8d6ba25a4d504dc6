// What `watch add` and `watch remove` share: their input, and a way to edit beside a running relayer.
import { UsageError } from "../../../common/errors.ts";
import { sleep } from "../../../common/retry.ts";
import type { Database } from "../../../service/store/database.ts";
import type { Context } from "../../context.ts";
import { path } from "../../values.ts";
import { readWatchFile, type WatchEntry } from "../../watch-file.ts";

/** A relayer waits while the store is being written, and looks again at least this often. */
const MAX_PAUSE_MS = 110;

/** The arguments, then the lines of `--file`. It can be gone through more than once. */
export async function readEntries(context: Context, given: readonly string[]): Promise<Iterable<WatchEntry>> {
  const file = context.flag("file", path);
  if (file === undefined && given.length === 0) {
    throw new UsageError("no watch was given", { hint: "Give ADDRESS=TARGET, or --file with one a line." });
  }
  const lines = file === undefined ? [] : await readWatchFile(file);
  return {
    *[Symbol.iterator]() {
      for (const [i, text] of given.entries()) yield { text, where: given.length > 1 ? `watch ${i + 1}` : "the watch" };
      yield* lines;
    },
  };
}

/** Runs `check`, and says in its error which entry was wrong. */
export function checkEntry<Result>({ where }: WatchEntry, check: () => Result): Result {
  try {
    return check();
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    throw new UsageError(`${where} is wrong: ${error.message}`, { hint: error.hint, cause: error });
  }
}

export function* pagesOf<Item>(items: Iterable<Item>, size: number): Generator<Item[]> {
  let page: Item[] = [];
  for (const item of items) {
    if (page.push(item) < size) continue;
    yield page;
    page = [];
  }
  if (page.length > 0) yield page;
}

/** Edits each page in a transaction of its own. Whatever stops it, running the command again completes it. */
export async function editInTurns<Page>(
  db: Database,
  pages: Iterable<Page>,
  edit: (page: Page) => void,
): Promise<void> {
  let pauseMs = 0;
  for (const page of pages) {
    await sleep(pauseMs);
    const startedAt = Date.now();
    db.transaction(() => edit(page));
    pauseMs = Math.min((Date.now() - startedAt) / 2, MAX_PAUSE_MS);
  }
}
