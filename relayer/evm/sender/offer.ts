// Getting one call into a node's pool, at a given nonce.
import {
  type Chain,
  type Client,
  formatEther,
  formatGwei,
  keccak256,
  type LocalAccount,
  size,
  type Transport,
} from "viem";
import { sleep } from "../../common/retry.ts";
import { EvmError, InsufficientFundsError, type TransactionLimit, TransactionTooLargeError } from "../errors.ts";
import { ask } from "../node/ask.ts";
import { failureOf, wordsOf } from "../node/errors.ts";
import { learnGasLimit, learnSizeLimit } from "../node/limits.ts";
import { readDataFee } from "../node/prices.ts";
import { readBalance, readChainId } from "../node/reads.ts";
import { describeSize } from "./errors.ts";
import { type FeeQuote, type Fees, nextOffer } from "./fees.ts";
import type { SendGuard, SendRequest } from "./send.ts";
import { callId, type Signed, type Slot } from "./slot.ts";

export type Wallet = Client<Transport, Chain | undefined, LocalAccount>;

export interface Offer {
  request: SendRequest;
  slot: Slot;
  quote: FeeQuote;
  first: Fees;
  /** The most to offer to be let in, and to replace a pending transaction. */
  limits: { toEnter: bigint; toReplace: bigint };
  /** A transaction is known to be pending at this nonce. */
  replaces: boolean;
  /** Whether one that turns out to be there may be replaced. */
  mayReplace: boolean;
  guard?: Pick<SendGuard, "record"> | undefined;
  /** Throws to sign no more. */
  beforeSigning(): void;
}

/** `out`: the node has it, or may have. The others: it wants more than the limit, for that reason. */
export type OfferResult = "out" | "occupied" | "underpriced";

/** A transaction this small is not refused for its size or its cost, so a refusal in unknown words is about its price. */
const SMALL_BYTES = 1_024;
const SECOND_LOOK_MS = 150;

/**
 * Signs and broadcasts, offering more for as long as the node may mean that it is too little.
 * @throws TransactionTooLargeError, InsufficientFundsError, or the error of a node that turns all calls away.
 */
export async function offer(client: Wallet, terms: Offer): Promise<OfferResult> {
  const { request, slot, quote, limits, guard } = terms;
  const purse = await readPurse(client, request);
  let { replaces } = terms;
  let raisedInDoubt = false;
  let triedLean = false;
  /** The other way to get smaller: leave less room for the base fee to rise. */
  const lean = (): Fees | undefined => {
    if (replaces || triedLean || quote.lean.max >= terms.first.max) return undefined;
    triedLean = true;
    return quote.lean;
  };

  for (let fees: Fees | undefined = terms.first; fees !== undefined;) {
    if (purse.costAt(fees) > purse.balance) {
      const dear: Fees = fees;
      fees = lean();
      if (fees === undefined) throw cannotCover(client, purse, dear);
      continue;
    }

    terms.beforeSigning();
    const signed = await sign(client, request, { nonce: slot.nonce, fees, type: quote.type });
    const forget = await guard?.record?.({
      nonce: slot.nonce,
      hash: signed.hash,
      gas: request.gas,
      maxFeePerGas: fees.max,
    });
    const { verdict, error } = await broadcast(client, signed);
    const isDoubtful = verdict === "unknown" || verdict === "turnedAway";
    if (isDoubtful) slot.addDoubtful(signed);
    if (verdict === "taken" || verdict === "maybeOut" || (isDoubtful && (await mayBeOut(client, slot, signed)))) {
      slot.addSent(signed, verdict === "taken");
      return "out";
    }
    if (!isDoubtful) forget?.();

    if (verdict === "occupied" && !terms.mayReplace) return "occupied";
    replaces ||= verdict === "occupied";
    const higher = nextOffer(fees, quote, replaces ? limits.toReplace : limits.toEnter);
    const refusal = { request, signed, error };
    if (verdict === "occupied" || verdict === "underpriced" || (verdict === "unknown" && replaces)) {
      fees = higher;
    } else if (verdict === "unknown") {
      const mayBePrice: boolean =
        !triedLean && (!raisedInDoubt || (terms.mayReplace && size(request.data) < SMALL_BYTES));
      raisedInDoubt = true;
      fees = (mayBePrice ? higher : undefined) ?? lean();
      if (fees === undefined) throw tooLarge(client, "unknown", refusal);
    } else if (verdict === "fee") {
      fees = lean();
      if (fees === undefined) throw tooLarge(client, "fee", refusal);
    } else if (verdict === "noFunds") {
      throw cannotCover(client, purse, fees, error);
    } else {
      throw verdict === "turnedAway" ? turnedAway(signed, error) : tooLarge(client, verdict, refusal);
    }
  }
  return replaces ? "occupied" : "underpriced";
}

type Verdict =
  | "taken"
  | "maybeOut"
  | "occupied"
  | "underpriced"
  | "noFunds"
  | "turnedAway"
  | Exclude<TransactionLimit, "neverMined">;

/** What became of a broadcast. Only an answer that is understood counts as a refusal. */
export async function broadcast(client: Client, signed: Signed): Promise<{ verdict: Verdict; error?: unknown }> {
  try {
    await ask(client, "eth_sendRawTransaction", [signed.raw]);
    return { verdict: "taken" };
  } catch (error) {
    return { verdict: verdictOf(error), error };
  }
}

function verdictOf(error: unknown): Verdict {
  const fault = failureOf(error)?.fault;
  switch (fault) {
    case "known":
      return "taken";
    case "occupied":
    case "underpriced":
    case "noFunds":
    case "turnedAway":
    case "unknown":
      return fault;
    case "unsupported":
      return "turnedAway";
    case "tooDear":
      return "fee";
    case "tooMuchGas":
      return "gas";
    case "tooManyBytes":
      return "bytes";
    // A used nonce may have gone to this very transaction, and Hardhat reports a revert of one that it has mined.
    default:
      return "maybeOut";
  }
}

async function sign(
  client: Wallet,
  { to, data, value, gas }: SendRequest,
  { nonce, fees, type }: { nonce: number; fees: Fees; type: FeeQuote["type"] },
): Promise<Signed> {
  const chainId = client.chain?.id ?? (await readChainId(client));
  const price =
    type === "legacy" ? { type, gasPrice: fees.max } : { type, maxFeePerGas: fees.max, maxPriorityFeePerGas: fees.tip };
  const transaction = { to, data, value, gas, nonce, chainId, ...price };
  const raw = await client.account.signTransaction(transaction, { serializer: client.chain?.serializers?.transaction });
  return { hash: keccak256(raw), raw, fees, gas, call: callId({ to, data, value }) };
}

/** A provider may pass a transaction on, and then fail. So a doubtful refusal stands only if the node shows no trace of it. */
async function mayBeOut(client: Client, slot: Slot, { hash }: Signed): Promise<boolean> {
  const isShown = async (): Promise<boolean> => (await ask(client, "eth_getTransactionByHash", [hash])) !== null;
  try {
    if (await isShown()) return true;
    await sleep(SECOND_LOOK_MS);
    return (await isShown()) || (await slot.poll()) !== undefined || slot.usedSince !== undefined;
  } catch {
    return true;
  }
}

/** In wei. */
interface Purse {
  balance: bigint;
  dataFee: bigint;
  /** What the wallet must hold. */
  costAt(fees: Fees): bigint;
}

async function readPurse(client: Wallet, { data, gas, value = 0n }: SendRequest): Promise<Purse> {
  const [balance, dataFee] = await Promise.all([
    readBalance(client, client.account.address),
    readDataFee(client, data),
  ]);
  return { balance, dataFee, costAt: (fees) => gas * fees.max + value + dataFee };
}

function cannotCover({ account }: Wallet, purse: Purse, fees: Fees, cause?: unknown): InsufficientFundsError {
  const forData = purse.dataFee > 0n ? `, of which ${formatEther(purse.dataFee)} is the fee for its data` : "";
  const cost = `a transaction of up to ${formatEther(purse.costAt(fees))}${forData}`;
  return new InsufficientFundsError(
    `account ${account.address} has insufficient funds: its ${formatEther(purse.balance)} cannot cover ${cost}`,
    {
      hint: "Send it some of the chain's own coin. It must hold the price of the whole gas limit.",
      cause,
    },
  );
}

const HINTS = {
  gas: undefined,
  bytes: undefined,
  fee: "Wait for fees to fall, or use a node with a higher cap (Geth's --rpc.txfeecap).",
};

function tooLarge(
  client: Client,
  limit: Exclude<TransactionLimit, "neverMined">,
  { request, signed, error }: { request: SendRequest; signed: Signed; error: unknown },
): TransactionTooLargeError {
  if (limit === "gas") learnGasLimit(client, request.gas, error);
  if (limit === "bytes") learnSizeLimit(client, size(request.data));

  const what = `${describeSize(request)} at ${formatGwei(signed.fees.max)} gwei`;
  const said = wordsOf(client, error);
  if (limit !== "unknown") {
    return new TransactionTooLargeError(`${what} is more than the chain takes: ${said}`, {
      limit,
      hint: HINTS[limit],
      cause: error,
    });
  }
  return new TransactionTooLargeError(`${what}, ${signed.hash}, was refused: ${said}`, {
    limit,
    hint: "It is in no pool that the node shows. Look it up before you try again.",
    cause: error,
  });
}

function turnedAway({ hash }: Signed, cause: unknown): EvmError {
  const { message, hint } = cause as EvmError;
  return new EvmError(`transaction ${hash} was not taken: ${message}`, { hint, cause });
}
