// What has been learnt of a node. It belongs to the transport, so every client and action over that one shares it.
import type { Address, Client } from "viem";

/** A limit that a refusal has taught. It lapses, since the refusal may have been a passing one. */
export interface Lesson {
  limit: number;
  /** In Unix milliseconds. */
  until: number;
}

export interface NodeMemory {
  /** The highest block seen, in a head or a receipt. No later read is of an older one. */
  seen?: number;
  /** When that block was first seen, in Unix milliseconds. */
  seenAt?: number;
  /** When it last answered from an older block than that, as a load balancer does. */
  laggedAt?: number;
  /** Until when it has asked to be left alone, in Unix milliseconds. */
  quietUntil: number;
  chainId?: number;
  maxGas?: Lesson;
  maxBytes?: Lesson;
  /** A receipt has shown that the chain charges the whole gas limit. */
  chargesLimit: boolean;
  /** The contract that prices a transaction's data; `null` where there is none. */
  dataFeeOracle?: Address | null;
  /** The most blocks in a query for logs, and how many more such queries until a wider one is tried. */
  logRange?: { blocks: number; growIn: number; patience: number };
}

/** What a transport over several nodes tells of them. */
export interface NodeSet {
  urls: readonly string[];
  activeUrl(): string;
  isOnFallback(): boolean;
  /** Has the nodes compared now, because the active one has fallen behind block `seen`. */
  reportBehind(seen: number): void;
}

const LAG_MEMORY_MS = 3_600_000;

const memories = new WeakMap<object, NodeMemory>();

export function memoryOf({ transport }: Client): NodeMemory {
  const memory = memories.get(transport) ?? { quietUntil: 0, chargesLimit: false };
  memories.set(transport, memory);
  return memory;
}

/** Whether the endpoint has lately been caught behind a block that it had shown. */
export function lags(client: Client): boolean {
  return Date.now() < (memoryOf(client).laggedAt ?? -Infinity) + LAG_MEMORY_MS;
}

export function nodeSetOf({ transport }: Client): NodeSet | undefined {
  return transport.nodeSet as NodeSet | undefined;
}
