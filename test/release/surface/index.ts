// The names that users depend on, read from the product. Each part is a list of lines under headings.
import { abis } from "./abis.ts";
import { commands, settings } from "./command-line.ts";
import { exports } from "./exports.ts";
import { json } from "./json.ts";
import { metrics, routes } from "./service.ts";
import { solidity } from "./solidity.ts";
import { types } from "./types.ts";

export const PARTS = { abis, solidity, exports, types, commands, settings, routes, json, metrics };

export const snapshotPath = (part: string) => `test/release/snapshots/${part}.txt`;

export async function render(part: string) {
  return Object.entries(await PARTS[part]())
    .map(([heading, lines]) => [`# ${heading}`, ...lines, ""].join("\n"))
    .join("\n");
}
