import {
  type Address,
  BaseError,
  ContractFunctionRevertedError,
  createClient,
  custom,
  type EIP1193Provider,
  encodeFunctionData,
  getContractError,
  type Hex,
  isAddressEqual,
  parseAbi,
  parseEventLogs,
} from "viem";
import { getChainId, getCode, requestAddresses, switchChain, waitForTransactionReceipt } from "viem/actions";
import { printable } from "../../common/text.ts";
import { relayAbi } from "../../evm/generated/IBtcRelay.ts";
import type { ProofJson } from "../api-types.ts";
import { Problem } from "./api.ts";

const USER_REJECTED = 4001;

/** With the one error that every `BitcoinTxReceiver` has. */
const abi = [...relayAbi, ...parseAbi(["error AlreadyProcessed(bytes32 txid)"])] as const;

type Wallet = ReturnType<typeof connect>;

const failure = (message: string, hint?: string): Problem => new Problem({ code: "wallet", message, hint });

/** Has the browser's wallet send `relayTx`, once it is on the relay's chain and a trial call has succeeded. */
export async function relayThroughWallet(
  { rawTx, proof, relay }: ProofJson,
  target: Address,
  onStep: (step: string) => void,
): Promise<{ hash: Hex; result: bigint }> {
  const wallet = connect();
  const args = [rawTx, { ...proof, height: BigInt(proof.height), index: BigInt(proof.index) }, target] as const;
  const call = { abi, functionName: "relayTx", args } as const;
  let hash: Hex | undefined;
  try {
    onStep("Waiting for the wallet…");
    const [from] = await requestAddresses(wallet);
    if (!from) throw failure("the wallet shared no account", "Unlock it and try again.");
    await requireChain(wallet, relay);

    const request = { from, to: relay.address, data: encodeFunctionData(call) };
    await wallet.request({ method: "eth_call", params: [request, "latest"] }).catch((error: BaseError) => {
      throw getContractError(error, call) as BaseError;
    });

    onStep("Confirm the transaction in your wallet…");
    // With the chain named, a wallet that has been switched meanwhile refuses.
    const chainId = `0x${relay.chainId.toString(16)}` as const;
    const sent: Hex = await wallet.request({ method: "eth_sendTransaction", params: [{ ...request, chainId }] });
    hash = sent;

    onStep(`Waiting for transaction ${hash} to be mined…`);
    const receipt = await waitForTransactionReceipt(wallet, { hash, timeout: 0 });
    const event = parseEventLogs({ abi: relayAbi, eventName: "TransactionRelayed", logs: receipt.logs }).findLast(
      ({ address }) => isAddressEqual(address, relay.address),
    );
    if (!event) throw failure(`transaction ${receipt.transactionHash} reverted or was cancelled`);
    return { hash: receipt.transactionHash, result: event.args.result };
  } catch (error) {
    if (error instanceof Problem) throw error;
    throw failure(explain(error), hash && `Transaction ${hash} was sent and may yet succeed: look in your wallet.`);
  }
}

function connect() {
  const provider = (window as { ethereum?: EIP1193Provider }).ethereum;
  if (!provider) {
    throw failure(
      "this browser has no wallet",
      "Install one, or use the command `btc-relay relay TXID --target ADDRESS`.",
    );
  }
  return createClient({ transport: custom(provider, { retryCount: 0 }), pollingInterval: 1_000 });
}

async function requireChain(wallet: Wallet, { chainId, address }: ProofJson["relay"]): Promise<void> {
  // A wallet that cannot or will not switch is caught by the check that follows.
  if ((await getChainId(wallet)) !== chainId) await switchChain(wallet, { id: chainId }).catch(() => undefined);
  const actual = await getChainId(wallet);
  if (actual !== chainId) {
    const hint = `Switch the wallet to chain ${chainId}, adding it if need be, and try again.`;
    throw failure(`the wallet is on chain ${actual}, but the relay is on chain ${chainId}`, hint);
  }
  // Development chains share ids, and a call to an empty address would succeed.
  if (!(await getCode(wallet, { address }))) {
    throw failure(`the wallet's chain ${chainId} has no contract at ${address}`, "Point it at the relay's EVM node.");
  }
}

function explain(error: unknown): string {
  if (!(error instanceof BaseError)) return "the wallet failed without saying why";
  if (error.walk((cause) => (cause as { code?: unknown } | null)?.code === USER_REJECTED)) {
    return "the request was declined in the wallet";
  }
  const revert = error.walk((cause) => cause instanceof ContractFunctionRevertedError);
  if (!(revert instanceof ContractFunctionRevertedError)) {
    return `the wallet failed: ${printable(error.details || error.shortMessage)}`;
  }
  const { data, reason, signature } = revert;
  if (data?.errorName === "TargetHasNoCode") return "there is no contract at the target's address";
  if (data?.errorName === "AlreadyProcessed") return "the target has already been given this transaction";
  const named = data && `${data.errorName}(${(data.args ?? []).join(", ")})`;
  const cause = reason ?? named ?? (signature ? `the target's own error ${signature}` : "no reason given");
  return `the call would revert: ${printable(cause)}`;
}
