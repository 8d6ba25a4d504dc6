import { recoverTransactionAddress, toHex } from "viem";
import { RpcRefusal } from "../refusal.ts";
import { type Layer, type Sent, sentBy } from "./layer.ts";

export interface PoolOptions {
  /** Whether no block builder will ever take it. */
  neverMined(sent: Sent): boolean;
  /** By how many percent a replacement must raise both fees. Geth's is 10. */
  bump?: bigint;
}

/** A pool that takes transactions which are never mined, and holds their nonce until they are outbid. */
export function stubbornPool({ neverMined, bump = 10n }: PoolOptions): Layer {
  const held = new Map<string, Sent & { from: string }>();
  const outbids = (offer: bigint, old: bigint) => offer > old && offer * 100n >= old * (100n + bump);

  return async (call) => {
    const { method, params, pass, ask, met } = call;
    if (method === "eth_getTransactionCount" && params[1] === "pending") {
      const count = Number(await pass());
      return toHex(held.has(`${params[0].toLowerCase()}/${count}`) ? count + 1 : count);
    }
    if (method === "eth_getTransactionByHash") {
      const pending = [...held.values()].find(({ hash }) => hash === params[0]);
      return pending ? describe(pending) : pass();
    }
    const sent = sentBy(call);
    if (!sent) return pass();

    const from = (await recoverTransactionAddress({ serializedTransaction: sent.raw as never })).toLowerCase();
    if (sent.nonce < Number(await ask("eth_getTransactionCount", from, "latest"))) return pass();
    const slot = `${from}/${sent.nonce}`;
    const old = held.get(slot);
    if (old?.hash === sent.hash) throw new RpcRefusal(-32000, "already known");
    if (old && !(outbids(sent.feeCap, old.feeCap) && outbids(sent.tip, old.tip))) {
      met("refused replacement");
      throw new RpcRefusal(-32000, "replacement transaction underpriced");
    }
    if (neverMined(sent)) {
      met("never mined");
      held.set(slot, { ...sent, from });
    } else {
      await pass();
      held.delete(slot);
    }
    return sent.hash;
  };
}

function describe({ hash, from, to = null, data = "0x", nonce, gas, value, feeCap, tip, type }) {
  const fees =
    type === "eip1559"
      ? { type: "0x2", maxFeePerGas: toHex(feeCap), maxPriorityFeePerGas: toHex(tip) }
      : { type: "0x0" };
  const quantities = { nonce: toHex(nonce), gas: toHex(gas), value: toHex(value), gasPrice: toHex(feeCap) };
  return {
    hash,
    from,
    to,
    input: data,
    ...quantities,
    ...fees,
    blockHash: null,
    blockNumber: null,
    transactionIndex: null,
  };
}
