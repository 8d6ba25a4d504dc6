// What a node will not take into its pool, and what it does not offer.
import { formatEther, toHex } from "viem";
import { RpcRefusal } from "../refusal.ts";
import { editBlocks, type Layer, type Sent, sentBy, STATE_AT } from "./layer.ts";

function refusing(quirk: string, objection: (sent: Sent) => string | false): Layer {
  return async (call) => {
    const sent = sentBy(call);
    const message = sent && objection(sent);
    if (!message) return call.pass();
    call.met(quirk);
    throw new RpcRefusal(-32000, message);
  };
}

/** Geth's `--rpc.txfeecap`. */
export function feeCap(cap = 10n ** 18n) {
  const coins = (wei: bigint) => `${Number(formatEther(wei)).toFixed(2)} ether`;
  return refusing(
    "fee cap",
    ({ gas, feeCap }) =>
      gas * feeCap > cap && `tx fee (${coins(gas * feeCap)}) exceeds the configured cap (${coins(cap)})`,
  );
}

export const sizeLimit = (bytes: number) => refusing("size limit", ({ size }) => size > bytes && "oversized data");

export const gasCap = (most: bigint) =>
  refusing("gas cap", ({ gas }) => gas > most && `transaction gas limit too high (cap: ${most}, tx: ${gas})`);

export const tipFloor = (least: bigint) =>
  refusing(
    "tip floor",
    ({ tip }) => tip < least && `transaction gas price below minimum: gas tip cap ${tip}, minimum needed ${least}`,
  );

/** Anvil's base fee falls with each block, as they are nearly empty. This holds it. */
export function steadyBaseFee(wei: bigint): Layer {
  return async ({ method, pass, ask }) => {
    if (method === "eth_sendRawTransaction") await ask("anvil_setNextBlockBaseFeePerGas", toHex(wei));
    return pass();
  };
}

export function withoutMethods(...names: string[]): Layer {
  return async ({ method, pass }) => {
    if (names.includes(method)) throw new RpcRefusal(-32601, `the method ${method} does not exist/is not available`);
    return pass();
  };
}

export const noEip1559 = (): Layer[] => [
  withoutMethods("eth_maxPriorityFeePerGas", "eth_feeHistory"),
  refusing("no EIP-1559", ({ type }) => type !== "legacy" && "transaction type not supported"),
  editBlocks((block) => ({ ...block, baseFeePerGas: undefined })),
];

/** The pending nonce is still served, since that comes from the pool. */
export const noPendingState: Layer = async ({ method, params, pass, met }) => {
  if (params[STATE_AT[method] ?? 0] !== "pending" || method === "eth_getTransactionCount") return pass();
  met("no pending state");
  throw new RpcRefusal(-32000, "pending state is not available");
};
