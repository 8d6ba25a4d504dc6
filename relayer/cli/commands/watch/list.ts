import { UsageError } from "../../../common/errors.ts";
import { nameOf, pagesOfWatches, type WatchRow } from "../../../service/watches/table.ts";
import type { Context } from "../../context.ts";
import { useStore } from "../../payments.ts";

/** There may be millions, so each page becomes text as it is read. */
const PAGE_SIZE = 2_000;

export async function list(context: Context, given: readonly string[]): Promise<void> {
  const { output, flags } = context;
  if (given.length > 0 || flags.file !== undefined || flags.from !== undefined) {
    throw new UsageError("watch list takes no watch, --file or --from");
  }
  const store = await useStore(context, "read");

  const pages = pagesOfWatches(store.db, PAGE_SIZE);
  if (output.json) {
    const parts = Array.from(pages, (page) => page.map(toJson).join(","));
    return output.print(`{"watches":[${parts.join(",")}]}`);
  }

  let isEmpty = true;
  for (const page of pages) {
    output.print(page.map(toLine).join("\n"));
    isEmpty = false;
  }
  if (isEmpty) output.progress(`${store.path} has no watches`);
}

function toJson({ address, script, target, from, origin }: WatchRow): string {
  return JSON.stringify({ address, script: `0x${script}`, target, from, origin });
}

/** As `--file` takes it. */
function toLine(watch: WatchRow): string {
  return `${nameOf(watch)}=${watch.target}  # ${watch.origin}, from ${watch.from ?? "the relayer's next round"}`;
}
