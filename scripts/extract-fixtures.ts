// Writes fixtures/testnet3 from the blocks that bitcore-node 3.1.3 ships. See fixtures/README.md.
import { mkdir, readFile, writeFile } from "node:fs/promises";
import { decodeBlock } from "../relayer/bitcoin/block.ts";
import { concatBytes, fromHex } from "../relayer/bitcoin/bytes.ts";

const WHOLE_BLOCKS = [400, 401, 457, 510];

const [input] = process.argv.slice(2);
if (!input) throw new Error("usage: node scripts/extract-fixtures.ts package/test/data/testnet-blocks.json");

const blocks = (JSON.parse(await readFile(input, "utf8")) as string[]).map((hex) => fromHex(hex));
const folder = new URL("../fixtures/testnet3/", import.meta.url);
await mkdir(folder, { recursive: true });

const headers = concatBytes(blocks.map((block) => decodeBlock(block).header));
await writeFile(new URL(`testnet3-0-${blocks.length - 1}.bin`, folder), headers);
for (const height of WHOLE_BLOCKS) await writeFile(new URL(`testnet3-${height}.bin`, folder), blocks[height]!);
