import { type Account, type Address, type Client, formatEther, type Hash, type Hex, keccak256 } from "viem";
import { BtcRelayError } from "../../common/errors.ts";
import { printable } from "../../common/text.ts";
import { InsufficientFundsError, TransactionTooLargeError } from "../errors.ts";
import type { SendRequest } from "./send.ts";
import type { FeeQuote, Fees } from "./fees.ts";
import { isTurnedAway, nodeMessage, refusalOf } from "../node/errors.ts";

export interface Signed {
  hash: Hash;
  raw: Hex;
  from: Address;
  fees: Fees;
  /** What the wallet must hold, in wei. */
  maxCost: bigint;
  /** Its `callId`. */
  call: Hash;
}

interface Terms {
  chainId: number;
  nonce: number;
  fees: Fees;
  type: FeeQuote["type"];
}

/** Equal for two transactions that make the same call. */
export function callId({ to, data, value = 0n }: SendRequest): Hash {
  return keccak256(new TextEncoder().encode(`${to} ${value} ${data}`));
}

export async function sign(account: Account, request: SendRequest, terms: Terms): Promise<Signed> {
  if (account.type !== "local") throw new BtcRelayError(`account ${account.address} has no key to sign with`);
  const { chainId, nonce, fees, type } = terms;
  const price =
    type === "legacy" ? { type, gasPrice: fees.max } : { type, maxFeePerGas: fees.max, maxPriorityFeePerGas: fees.tip };
  const raw = await account.signTransaction({ ...request, ...price, nonce, chainId });
  const maxCost = request.gas * fees.max + (request.value ?? 0n);
  return { hash: keccak256(raw), raw, from: account.address, fees, maxCost, call: callId(request) };
}

/**
 * False if the node wants a higher fee. True if it has the transaction, or may have.
 * @param onRefused Called once it is certain that the node has not taken it.
 */
export async function broadcast(client: Client, signed: Signed, onRefused?: () => void): Promise<boolean> {
  try {
    await client.request({ method: "eth_sendRawTransaction", params: [signed.raw] }, { retryCount: 0 });
    return true;
  } catch (cause) {
    const message = nodeMessage(cause);
    if (message === undefined && !isTurnedAway(cause)) return true;
    const refusal = refusalOf(cause);
    // A used nonce may have gone to this very transaction. The receipts will tell.
    if (refusal === "known" || refusal === "nonceUsed") return true;
    if (refusal !== undefined) onRefused?.();
    switch (refusal) {
      case "underpriced":
        return false;
      case "noFunds":
        throw new InsufficientFundsError(
          `wallet ${signed.from} cannot cover a transaction of up to ${formatEther(signed.maxCost)}`,
          { hint: "Send it some of the chain's native coin.", cause },
        );
      case "unfit":
        throw new TransactionTooLargeError(
          `the EVM node refuses the transaction: ${printable(message ?? "it is too large")}`,
          { cause },
        );
      default:
        throw cause;
    }
  }
}
