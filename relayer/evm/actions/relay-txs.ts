import type { Abi, Address, Client, Hex } from "viem";
import { getAddress, isAddressEqual, parseEventLogs } from "viem/utils";
import { fromHex, toHex } from "../../bitcoin/bytes.ts";
import { fromWireHash, hash256, hashToHex } from "../../bitcoin/hash.ts";
import { checkInclusion, toInclusion, type TxProof } from "../../bitcoin/proof.ts";
import type { Hash } from "../../bitcoin/types.ts";
import { UsageError } from "../../common/errors.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import { EvmError, isContractError, TransactionTooLargeError } from "../errors.ts";
import { relayAbi } from "../generated/IBtcRelay.ts";
import { getChainLimits } from "../node/limits.ts";
import { hasRelayTxs, MAX_BATCH_GAS } from "../relay/batch.ts";
import { getRelayInfo, introduceSource, type Relay, type RelayInfo } from "../relay/get-relay-info.ts";
import { planDeliveries, type PlannedDeliveries, type WantedDelivery } from "../relay/plan-batch.ts";
import { readTip } from "../relay/read-relay.ts";
import { createSend } from "../sender/create-send.ts";
import { sendPlanned } from "../sender/send-call.ts";
import { addTo, type Cost, costOf, emptyTotals, type Send, type Totals } from "../sender/send.ts";
import { readMissingHeaders } from "../sync/missing-headers.ts";
import { areConfirmed, findConfirmingHeight, fitProofs, type Judges } from "../sync/proof-needs.ts";
import { type SyncProgress, syncRelay } from "../sync/sync-relay.ts";
import { relayTx } from "./relay-tx.ts";
import { verifyTx } from "./verify-tx.ts";

export interface Delivery {
  /** Without its witness. */
  rawTx: Hex;
  proof: TxProof;
  /** A contract with `processTransaction(bytes, uint256)`. */
  target: Address;
  /** What the target is given. Default: 200,000, doubled until it takes the transaction. */
  gas?: bigint | undefined;
}

export interface RelayTxsParameters {
  relay: Relay;
  deliveries: readonly Delivery[];
  /** Gives the headers that the relay or a proof lacks. Without it, the relay must have confirmed every block. */
  source?: BitcoinSource | undefined;
  /** Decodes the targets' errors. */
  targetAbi?: Abi | undefined;
  /** The most gas to offer in a transaction that delivers. Default: what the chain allows. */
  maxGas?: bigint | undefined;
  /** The most headers in one transaction. Default: as many as the chain allows. */
  maxBatch?: number | undefined;
  send?: Send | undefined;
  /** Called for each transaction of headers alone, as by `syncRelay`. */
  onProgress?: ((progress: SyncProgress) => void) | undefined;
}

export type DeliveryOutcome = { txid: Hash; target: Address } & (
  | {
      delivered: true;
      /** What the target returned. */
      result: bigint;
      transactionHash: Hex;
    }
  | { delivered: false; error: Error }
);

/** The cost is that of all its transactions. */
export interface RelayTxsResult extends Cost {
  /** One for each delivery, in their order. */
  outcomes: DeliveryOutcome[];
  /** How many headers were sent. */
  submitted: number;
  transactions: number;
}

interface Job extends RelayTxsParameters {
  client: Client;
  relay: RelayInfo;
  deliveries: readonly WantedDelivery[];
  send: Send;
  totals: Totals;
}

/**
 * Hands many transactions to their targets in one EVM transaction, with the headers that the relay lacks for them. A
 * target that refuses in the simulation is left out, and holds up no other. Headers go first by themselves if they are a
 * fork or too many. A relay from release 1.0 gets them so too, and then one `relayTx` for each delivery, without its `gas`.
 * @throws ProofError or ContractError if a proof is false; TransactionTooLargeError if the deliveries do not all fit.
 * @example
 * const deliveries = [{ ...(await buildProof(source, { txid })), target }];
 * const { outcomes } = await relayTxs(client, { relay, source, deliveries });
 */
export async function relayTxs(client: Client, parameters: RelayTxsParameters): Promise<RelayTxsResult> {
  const { source, send = createSend(client) } = parameters;
  const deliveries = checkDeliveries(parameters.deliveries);
  const totals = emptyTotals();
  if (deliveries.length === 0) return { outcomes: [], ...totals };

  const relay = await getRelayInfo(client, parameters);
  const job: Job = { ...parameters, client, relay, deliveries, send, totals };
  const takesBatches = await hasRelayTxs(client, relay);

  const judges = source && { client, relay, source };
  if (source) await introduceSource(source, relay, [await readTip(client, relay)]);
  if (judges && !(await areConfirmed(judges, deliveries))) {
    const to = await findConfirmingHeight(judges, deliveries);
    const carrying = takesBatches ? await planWithHeaders(job, judges, to) : undefined;
    if (carrying) return { outcomes: await sendBatch(job, carrying, carrying.submits), ...totals };

    const sync = { relay, source: judges.source, maxBatch: job.maxBatch, send, onProgress: job.onProgress };
    addTo(job.totals, await syncRelay(client, { ...sync, to }));
    // A relay on a stale branch may need more than that to leave it.
    if (!(await areConfirmed(judges, deliveries))) addTo(job.totals, await syncRelay(client, sync));
  }

  const fitted = judges ? { ...job, deliveries: await fitProofs(judges, deliveries) } : job;
  const outcomes = takesBatches
    ? await sendBatch(job, await planDeliveries(client, { ...fitted, newHeaders: "0x" }), 0)
    : await sendOneByOne(fitted);
  return { outcomes, ...totals };
}

/** Refuses all that can be refused with no chain at hand, so that no header is paid for in vain. */
function checkDeliveries(deliveries: readonly Delivery[]): WantedDelivery[] {
  const seen = new Set<string>();
  return deliveries.map(({ rawTx, proof, gas, ...delivery }) => {
    const [txid, target] = [fromWireHash(hash256(fromHex(rawTx, "rawTx"))), getAddress(delivery.target)];
    checkInclusion(toInclusion({ txid, rawTx, proof }));
    if (gas !== undefined && !(gas > 0n && gas < MAX_BATCH_GAS)) {
      throw new UsageError(`a target's gas must be from 1 to ${MAX_BATCH_GAS - 1n}, not ${gas}`);
    }
    if (seen.has(txid + target)) throw new UsageError(`transaction ${txid} is listed twice for target ${target}`);
    seen.add(txid + target);
    return { txid, rawTx, proof, target, gas };
  });
}

/** One call with the headers up to height `to`; or `undefined` if the relay must be synced first. */
async function planWithHeaders(
  job: Job,
  judges: Judges,
  to: number,
): Promise<(PlannedDeliveries & { submits: number }) | undefined> {
  const { client, relay, maxBatch } = job;
  const [relayTip, limits] = await Promise.all([readTip(client, relay), getChainLimits(client)]);
  const submits = to - relayTip.height;
  const headers =
    submits > 0 && (await readMissingHeaders({ relayTip, source: judges.source, limits, maxBatch }, submits));
  if (!headers) return undefined;

  try {
    const deliveries = await fitProofs(judges, job.deliveries, submits);
    return { ...(await planDeliveries(client, { ...job, deliveries, newHeaders: toHex(headers) })), submits };
  } catch (error) {
    // A sync splits the headers, finishes a pending reorg, and says what is wrong with a header.
    if (isContractError(error) || error instanceof TransactionTooLargeError) return undefined;
    throw error;
  }
}

async function sendBatch(job: Job, { call, refusals }: PlannedDeliveries, submits: number): Promise<DeliveryOutcome[]> {
  const receipt = call && (await sendPlanned(job.client, call, job.send));
  if (receipt) addTo(job.totals, { ...costOf(receipt), submitted: submits, transactions: 1 });

  // A target may relay from within. Each `TransactionRelayed` is true all the same, and `DeliveryFailed` proves nothing.
  const logs = receipt?.logs.filter(({ address }) => isAddressEqual(address, job.relay.address)) ?? [];
  const events = parseEventLogs({ abi: relayAbi, eventName: "TransactionRelayed", logs });
  return job.deliveries.map(({ txid, target }, i): DeliveryOutcome => {
    const event = events.findLast(({ args }) => args.txid === hashToHex(txid) && isAddressEqual(args.target, target));
    if (event)
      return { txid, target, delivered: true, result: event.args.result, transactionHash: event.transactionHash };
    const late = `target ${target} passed its simulation, and then failed in transaction ${receipt?.transactionHash}`;
    return { txid, target, delivered: false, error: refusals[i] ?? new EvmError(late) };
  });
}

async function sendOneByOne(job: Job): Promise<DeliveryOutcome[]> {
  const { client, relay, deliveries, targetAbi, maxGas, send } = job;
  for (const { rawTx, proof } of deliveries) await verifyTx(client, { relay, rawTx, proof });

  const outcomes: DeliveryOutcome[] = [];
  for (const { txid, rawTx, proof, target } of deliveries) {
    try {
      const relayed = await relayTx(client, { relay, rawTx, proof, target, targetAbi, maxGas, send });
      addTo(job.totals, { ...relayed, submitted: 0, transactions: 1 });
      outcomes.push({
        txid,
        target,
        delivered: true,
        result: relayed.result,
        transactionHash: relayed.transactionHash,
      });
    } catch (error) {
      // Once one is delivered, throwing would hide that from the caller.
      const isOwn = isContractError(error) || error instanceof TransactionTooLargeError;
      if (!(error instanceof Error) || !(isOwn || outcomes.some(({ delivered }) => delivered))) throw error;
      outcomes.push({ txid, target, delivered: false, error });
    }
  }
  return outcomes;
}
