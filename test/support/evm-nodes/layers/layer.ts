import { type Hex, keccak256, parseTransaction, size, toHex } from "viem";

type Json = ReturnType<typeof JSON.parse>;

/** Gives a call's result, or throws an `RpcRefusal`. */
export type Ask = (method: string, ...params: unknown[]) => Promise<Json>;

export interface LayerCall {
  method: string;
  params: Json[];
  /** Passes the call on as it is. */
  pass(): Promise<Json>;
  /** Asks the layers below, and so the node. */
  ask: Ask;
  /** Notes that the layer's quirk has just shown, so that a test can be sure that it was met. */
  met(quirk: string): void;
}

/** One way in which a kind of node differs from anvil. An error that is no `RpcRefusal` drops the connection. */
export type Layer = (call: LayerCall) => Promise<unknown>;

/** The first layer is the outermost. */
export function stack(layers: readonly Layer[], node: Ask, met: LayerCall["met"]): Ask {
  return layers.reduceRight<Ask>(
    (ask, layer) =>
      (method, ...params) =>
        layer({ method, params, ask, met, pass: () => ask(method, ...params) }),
    node,
  );
}

export type Sent = NonNullable<ReturnType<typeof sentBy>>;

/** The transaction that a call broadcasts, if it is a broadcast. */
export function sentBy({ method, params }: Pick<LayerCall, "method" | "params">) {
  if (method !== "eth_sendRawTransaction") return undefined;
  const raw: Hex = params[0];
  const { type, to, data, value = 0n, nonce = 0, gas = 0n, gasPrice = 0n, ...fees } = parseTransaction(raw);
  const [feeCap, tip] = type === "eip1559" ? [fees.maxFeePerGas, fees.maxPriorityFeePerGas] : [gasPrice, gasPrice];
  return {
    raw,
    hash: keccak256(raw),
    size: size(raw),
    type,
    to,
    data,
    value,
    nonce,
    gas,
    feeCap: feeCap ?? 0n,
    tip: tip ?? 0n,
  };
}

/** Which parameter names the block, for each method that reads state. */
export const STATE_AT: Record<string, number | undefined> = {
  eth_call: 1,
  eth_estimateGas: 1,
  eth_getBalance: 1,
  eth_getCode: 1,
  eth_getTransactionCount: 1,
  eth_getStorageAt: 2,
};

/** The height that a block parameter means, at a node whose tip is `tip`. */
export async function heightOf(block, tip: number, ask: Ask): Promise<number> {
  if (block?.blockHash) return Number((await ask("eth_getBlockByHash", block.blockHash, false))?.number ?? Infinity);
  const tag: string = block?.blockNumber ?? block ?? "latest";
  return tag === "earliest" ? 0 : tag.startsWith("0x") ? Number(tag) : tip;
}

/** The first and last block of a filter for logs. */
export async function rangeOf({ blockHash, fromBlock, toBlock }, tip: number, ask: Ask) {
  const ends = blockHash ? [{ blockHash }, { blockHash }] : [fromBlock, toBlock];
  return Promise.all(ends.map((end) => heightOf(end, tip, ask)));
}

export const tipOf = async (ask: Ask) => Number(await ask("eth_blockNumber"));

/** Changes each block that the node gives. */
export function editBlocks(edit: (block) => object): Layer {
  return async ({ method, pass }) => {
    const result = await pass();
    return result && /^eth_getBlockBy/.test(method) ? edit(result) : result;
  };
}

/** Gives one method a fixed answer. */
export function answer(name: string, quantity: bigint): Layer {
  return async ({ method, pass }) => (method === name ? toHex(quantity) : pass());
}
