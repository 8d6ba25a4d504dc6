// Tables from the contracts' NatSpec. The sources are formatted by Prettier, so patterns can read them.
import { readdirSync } from "node:fs";
import { basename } from "node:path";
import { read } from "../pages.ts";
import { code, link, table } from "./markdown.ts";

const FILES = readdirSync("contracts", { recursive: true, encoding: "utf8" })
  .filter((path) => path.endsWith(".sol"))
  .map((path) => `contracts/${path}`)
  .sort();

const DECLARATION = /^((?: *\/\/\/.*\n)*) *(function|event|error) (\w+)\(([^)]*)\)([^;{]*)/gm;

const itemsOf = (list = "") => list.split(",").map((item) => item.trim().split(/\s+/));

/** Each item's name, or its type if it has none or is only `self`. */
const namesOf = (list?: string) =>
  itemsOf(list?.replace(/\/\*|\*\/|\b(memory|calldata)\b/g, ""))
    .map((words) => words.findLast((word) => word !== "self"))
    .join(", ");

function declarations(path: string, kind: string) {
  return [...read(path).matchAll(DECLARATION)]
    .filter((match) => match[2] === kind)
    .map(([, comment, , name, parameters, rest]) => ({
      name,
      signature: `${name}(${namesOf(parameters.replace(/^[^,]*\bself\b,?/, ""))})`,
      returns: namesOf(/returns \(([^)]*)\)/.exec(rest)?.[1]),
      notice: /@notice (.*?)(?= @\w| NOTE:|$)/.exec(comment.replace(/\s*\/\/\/\s*/g, " ").trim())?.[1] ?? "",
      isPlumbing: /\bprivate\b/.test(rest) || /\bSpan\b/.test(parameters + rest),
    }));
}

/** The arguments are contracts' names, and `-name` for each function to leave out. */
function declaredIn(args: string[], kind: string) {
  const pathOf = (name: string) => FILES.find((path) => basename(path, ".sol") === name)!;
  return args
    .filter((arg) => !arg.startsWith("-"))
    .flatMap((name) => declarations(pathOf(name), kind))
    .filter(({ name, isPlumbing }) => !isPlumbing && !args.includes(`-${name}`));
}

/** Those without a notice, whose names say it all, share the last row. */
export function functions(_page: string, ...args: string[]) {
  const all = declaredIn(args, "function");
  const rows = all
    .filter(({ notice }) => notice)
    .map(({ signature, returns, notice }) => [code(signature), returns, notice]);
  const plain = all.filter(({ notice }) => !notice).map(({ signature }) => code(signature));
  return table(
    ["function", "returns", "notice"],
    plain.length > 0 ? [...rows, ["others", "", plain.join(", ")]] : rows,
  );
}

export const events = (_page: string, ...args: string[]) =>
  table(
    ["event", "notice"],
    declaredIn(args, "event").map(({ signature, notice }) => [code(signature), notice]),
  );

/** Every error outside the examples and the test kit, once, in alphabetical order. */
export function contractErrors(page: string) {
  const errors = FILES.filter((path) => !/^contracts\/(examples|testing)\//.test(path)).flatMap((path) =>
    declarations(path, "error").map((error) => ({ ...error, path })),
  );
  const rows = [...Map.groupBy(errors, ({ signature }) => signature)].map(([signature, same]) => [
    code(signature),
    same.map(({ path }) => link(page, basename(path, ".sol"), path)).join(", "),
    same.find(({ notice }) => notice)?.notice ?? "",
  ]);
  return table(
    ["error", "declared in", "notice"],
    rows.sort(([a], [b]) => a.localeCompare(b, "en")),
  );
}
