// Real headers and blocks from the optional test data, as the model's blocks.
import { readdirSync, readFileSync } from "node:fs";
import { dataPath, hasTestData } from "../shared-data.ts";
import { blockOf, NETWORKS, PERIOD, workOf, type Block } from "./model.ts";

export function readCsv(name: string): string[][] {
  const [, ...rows] = readFileSync(dataPath("chain", name), "utf8").trim().split("\n");
  return rows.map((row) => row.trim().split(","));
}

/** Each mainnet period's first and last header, with the chain work that its source gives. */
export function periodEdges(): Map<number, Block> {
  const blocks = readCsv("retargets/mainnet-headers.csv").map(([height, header, work]) =>
    blockOf(Buffer.from(header, "hex"), undefined, {
      rules: NETWORKS.mainnet,
      height: Number(height),
      chainWork: BigInt(`0x${work}`),
    }),
  );
  return new Map(blocks.map((block) => [block.height, block]));
}

/** The files of a folder, each with the network and the heights in its name. None without the data. */
export function listFiles(folder: "headers" | "blocks") {
  return (hasTestData ? readdirSync(dataPath("chain", folder)) : []).map((file) => {
    const [network, ...heights] = file.replace(".bin", "").split("-");
    const [first, last = first] = heights.map(Number);
    return {
      name: file.replace(".bin", ""),
      network,
      first,
      last,
      read: () => readFileSync(dataPath("chain", folder, file)),
    };
  });
}

/** A run's blocks from its checkpoint on. */
export function readRun({ network, first, read }): Block[] {
  const bytes = read();
  const raws = Array.from({ length: bytes.length / 80 }, (_, i) => bytes.subarray(80 * i, 80 * i + 80));
  const place: Partial<Block> = { rules: NETWORKS[network], height: first };
  if (network === "mainnet") {
    const epochStart = periodEdges().get(first - (first % PERIOD));
    place.epochStart = epochStart;
    place.chainWork = epochStart.chainWork + BigInt(first % PERIOD) * workOf(epochStart.bits);
  }

  const blocks = [blockOf(raws[0], undefined, place)];
  for (const raw of raws.slice(1)) blocks.push(blockOf(raw, blocks.at(-1)));
  return first === 0 ? blocks : blocks.slice(10);
}
