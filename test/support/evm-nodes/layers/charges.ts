// Chains on which a transaction costs more than its gas used times its price. Each needs a node that mines at once.
import { concat, type Hex, recoverTransactionAddress, toFunctionSelector, toHex } from "viem";
import { RpcRefusal } from "../refusal.ts";
import { type Layer, type Sent, sentBy } from "./layer.ts";

/** Takes `extra` more from the sender of each mined transaction, and adds `fields` to its receipt. */
function surcharge(quirk: string, reckon: (sent: Sent, receipt) => { extra: bigint; fields: object }): Layer {
  const added = new Map<Hex, Promise<object>>();

  return async (call) => {
    const { method, params, pass, ask, met } = call;
    const sent = sentBy(call);
    if (!sent) {
      // Nothing is read between a block and its surcharge.
      await Promise.allSettled(added.values());
      const result = await pass();
      return result && method === "eth_getTransactionReceipt" ? { ...result, ...(await added.get(params[0])) } : result;
    }

    const charge = async () => {
      let receipt;
      while (!receipt) receipt = await ask("eth_getTransactionReceipt", sent.hash);
      const { extra, fields } = reckon(sent, receipt);
      const balance = BigInt(await ask("eth_getBalance", receipt.from, "latest"));
      await ask("anvil_setBalance", receipt.from, toHex(balance - extra));
      met(quirk);
      return fields;
    };
    const accepted = pass();
    if (!added.has(sent.hash)) {
      added.set(
        sent.hash,
        accepted.then(charge, () => (added.delete(sent.hash), {})),
      );
    }
    await added.get(sent.hash);
    return accepted;
  };
}

/** Monad charges the gas limit, and reports it as used. */
export const chargesGasLimit = () =>
  surcharge("charged the limit", ({ gas }, { gasUsed, effectiveGasPrice }) => ({
    extra: (gas - BigInt(gasUsed)) * BigInt(effectiveGasPrice),
    fields: { gasUsed: toHex(gas), cumulativeGasUsed: toHex(gas) },
  }));

/** A chain that counts `factor` times Ethereum's gas for the same work. */
export function inflatedGas(factor: bigint): Layer[] {
  const scale: Layer = async (call) => {
    const { method, params, pass, ask } = call;
    const sent = sentBy(call);
    if (sent) {
      const from = await recoverTransactionAddress({ serializedTransaction: sent.raw as never });
      const need = await ask("eth_estimateGas", { from, to: sent.to, data: sent.data, value: toHex(sent.value) });
      if (sent.gas < BigInt(need) * factor) throw new RpcRefusal(-32000, "intrinsic gas too low");
    }
    if (method !== "eth_call" && method !== "eth_estimateGas") return pass();
    const [{ gas, ...fields }, ...rest] = params;
    const result = await ask(method, { ...fields, gas: gas && toHex(BigInt(gas) / factor) }, ...rest);
    return method === "eth_call" ? result : toHex(BigInt(result) * factor);
  };
  const charge = surcharge("inflated gas", (_, { gasUsed, effectiveGasPrice }) => ({
    extra: BigInt(gasUsed) * (factor - 1n) * BigInt(effectiveGasPrice),
    fields: { gasUsed: toHex(BigInt(gasUsed) * factor) },
  }));
  return [scale, charge];
}

export const WEI_PER_BYTE = 50_000_000_000n;

/** The OP stack charges for data apart. Here that is a flat price for each byte, with no compression. */
export const chargesForData = () =>
  surcharge("data fee", ({ size }) => {
    const extra = BigInt(size) * WEI_PER_BYTE;
    return { extra, fields: { l1Fee: toHex(extra) } };
  });

export const GAS_PRICE_ORACLE = "0x420000000000000000000000000000000000000F";

/** Answers `getL1Fee(bytes)` for an unsigned transaction, adding 68 bytes for a signature, and reverts all else. */
export const GAS_PRICE_ORACLE_CODE = concat([
  "0x5f3560e01c63", // the selector
  toFunctionSelector("getL1Fee(bytes)"),
  "0x146011575f5ffd5b", // if it is another, revert
  "0x60243560440167", // the length, and 68
  toHex(WEI_PER_BYTE, { size: 8 }),
  "0x025f5260205ff3", // times the price
]);
