import { readFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { decodeBlock, inclusionAt } from "../../relayer/bitcoin/block.ts";
import { type Hex, toHex } from "../../relayer/bitcoin/bytes.ts";
import { type Checkpoint, firstCheckpointHeight } from "../../relayer/bitcoin/checkpoint.ts";
import { epochStartHeight } from "../../relayer/bitcoin/consensus.ts";
import { HEADER_SIZE } from "../../relayer/bitcoin/header.ts";
import type { Inclusion, Network } from "../../relayer/bitcoin/types.ts";

const FIXTURES = fileURLToPath(new URL("../../fixtures/testnet3", import.meta.url));

/** Its value changes no cost. */
const CHAIN_WORK = 2n ** 95n;

/** Real headers from one height to another, both included. */
export type Headers = (from: number, to: number) => Hex;

/** The real blocks that the figures are measured on. */
export interface Workload {
  name: "mainnet" | "testnet3";
  network: Network;
  /** The relay is fed up to `firstMeasured` before anything is measured. */
  submit: { headers: Headers; checkpoint: Checkpoint; firstMeasured: number; retarget: number };
  /** Ten transactions of one block. A single proof is measured on the first. */
  verify: { headers: Headers; checkpoint: Checkpoint; inclusions: Inclusion[] };
}

function readHeaders(path: string, first: number): Headers {
  const bytes = readFileSync(path);
  return (from, to) => toHex(bytes.subarray((from - first) * HEADER_SIZE, (to + 1 - first) * HEADER_SIZE));
}

function checkpointOf(headers: Headers, height: number, periodHeaders = headers): Checkpoint {
  const start = epochStartHeight(height);
  return {
    height: BigInt(height),
    headers: headers(firstCheckpointHeight(height), height),
    epochStart: periodHeaders(start, start),
    chainWork: CHAIN_WORK,
  };
}

function readTen(path: string, height: number, firstIndex: number): Inclusion[] {
  const block = decodeBlock(readFileSync(path));
  return Array.from({ length: 10 }, (_, i) => inclusionAt(block, height, firstIndex + i));
}

/** The blocks that the other relays were measured on. `folder` is that of BTC_RELAY_TEST_DATA. */
export function mainnetWorkload(folder: string): Workload {
  const long = readHeaders(join(folder, "chain/headers/mainnet-822527-830592.bin"), 822_527);
  const short = readHeaders(join(folder, "chain/headers/mainnet-831316-831341.bin"), 831_316);
  return {
    name: "mainnet",
    network: "mainnet",
    submit: { headers: long, checkpoint: checkpointOf(long, 822_537), firstMeasured: 824_600, retarget: 826_560 },
    verify: {
      headers: short,
      checkpoint: checkpointOf(short, 831_326, long),
      inclusions: readTen(join(folder, "chain/blocks/mainnet-831329.bin"), 831_329, 1012),
    },
  };
}

/** The project's own fixtures. Their branch has 5 levels, not 12. */
export function fixturesWorkload(): Workload {
  const headers = readHeaders(join(FIXTURES, "testnet3-0-2016.bin"), 0);
  return {
    name: "testnet3",
    network: "testnet3",
    submit: { headers, checkpoint: checkpointOf(headers, 1400), firstMeasured: 1500, retarget: 2016 },
    verify: {
      headers,
      checkpoint: checkpointOf(headers, 398),
      inclusions: readTen(join(FIXTURES, "testnet3-401.bin"), 401, 5),
    },
  };
}
