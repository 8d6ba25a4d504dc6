// A payment's whole life, as one pure function. docs/operate/payments.md has the diagram, and a test holds the two together.
import type { Address, Hash as EvmHash } from "viem";
import type { BlockRef, Hash, Inclusion } from "../../bitcoin/types.ts";

export const PAYMENT_STATUSES = ["waiting", "dust", "parked", "delivered", "stale", "lost", "dismissed"] as const;
export type PaymentStatus = (typeof PAYMENT_STATUSES)[number];

/** There is one payment for each transaction and target. */
export interface PaymentKey {
  txid: Hash;
  target: Address;
}

/** Where a log stands on the EVM chain. */
export interface LogPosition {
  blockNumber: number;
  logIndex: number;
}

/** With only `blockNumber` where there is just the target's word, at that block, that it has the payment. */
export interface DeliveryRecord {
  blockNumber: number;
  logIndex?: number | undefined;
  blockHash?: EvmHash | undefined;
  transactionHash?: EvmHash | undefined;
}

/** Our transactions for a payment, written down before their broadcast. They share a nonce, so one at most is mined. */
export interface Sent {
  account: Address;
  nonce: number;
  hashes: EvmHash[];
}

/** What one transaction pays one watched address. */
export interface Sighting extends PaymentKey {
  address: string;
  /** In satoshis. */
  amount: number;
  block: BlockRef & { time: number };
  /** When the target announced the address, if it did. An earlier delivery cannot have credited it. */
  announcedAt?: LogPosition | undefined;
  /** Not stored. It saves reading the block again for the delivery. */
  inclusion?: Inclusion | undefined;
}

export interface Payment extends PaymentKey {
  status: PaymentStatus;
  /** The first watched address that it was seen to pay. */
  address: string;
  /** Satoshis by watched address. Unknown for a payment that the first release found. */
  paid?: Record<string, number> | undefined;
  block: Sighting["block"];
  /** The target's latest announcement of an address that it pays. Only a later delivery counts. */
  announcedAt?: LogPosition | undefined;

  /** How often it has failed, and how it last did. */
  attempts: number;
  error?: string | undefined;
  /** In Unix milliseconds: when to try a waiting payment again, or to see if someone else has delivered a parked one. */
  notBefore?: number | undefined;
  /** The height that the relay must reach before the next attempt. */
  notBeforeHeight?: number | undefined;

  /** No EVM block below this one holds a delivery that counts. */
  searchFrom?: number | undefined;
  /** It has been parked for blocks that the node has pruned, so a retry goes ahead without them. */
  unverifiable?: true | undefined;
  sent?: Sent | undefined;
  delivery?: DeliveryRecord | undefined;
  /** No reorg of the EVM chain can undo `delivery` any more. */
  final?: true | undefined;
  /** The target has had the transaction before `announcedAt`, so its loss matters even without a `delivery`. */
  deliveredEarlier?: true | undefined;
}

export type PaymentEvent =
  // From Bitcoin.
  | ({ type: "found" } & Sighting)
  | { type: "block-lost" }
  // From attempts to deliver it.
  | { type: "weighed"; minAmount: number }
  | { type: "searched"; searchFrom: number }
  | { type: "sent"; account: Address; nonce: number; hash: EvmHash }
  /** The node refused the transaction, so the record goes back to what it was. */
  | { type: "unsent"; sent: Sent | undefined }
  /** The nonce is used, and what its transaction did is accounted for. */
  | { type: "nonce-used" }
  | { type: "postponed"; until: number }
  | { type: "too-early"; reason: string; height: number }
  | { type: "failed"; reason: string; until: number; maxAttempts: number }
  // From the EVM chain.
  /** An earlier delivery may lie in blocks that the node no longer has. */
  | { type: "unverifiable"; reason: string }
  | { type: "delivered"; delivery: DeliveryRecord }
  | { type: "finalized" }
  | { type: "undone" }
  // From the operator.
  | { type: "retried" }
  | { type: "dismissed" };

const MAX_HASHES = 16;
const FRESH = { attempts: 0, error: undefined, notBefore: undefined, notBeforeHeight: undefined } as const;

export function newPayment({ txid, target, address, amount, block, announcedAt }: Sighting): Payment {
  return { txid, target, status: "waiting", address, paid: { [address]: amount }, block, announcedAt, attempts: 0 };
}

/** The payment after `event`. An event that does not apply gives back the very same object. */
export function advance(payment: Payment, event: PaymentEvent): Payment {
  const { status, sent, delivery } = payment;
  const isOpen = status === "waiting" || status === "parked";

  switch (event.type) {
    case "found":
      return announce(remine(credit(payment, event), event.block), event.announcedAt);
    case "block-lost":
      if (status === "dismissed" || isOffChain(payment)) return payment;
      return { ...payment, status: wasDelivered(payment) ? "lost" : "stale" };

    case "weighed": {
      const isDust = (amountOf(payment) ?? Infinity) < event.minAmount && !isInFlight(payment);
      if (status === "waiting" && isDust) return { ...payment, status: "dust" };
      return status === "dust" && !isDust ? { ...payment, status: "waiting" } : payment;
    }
    case "searched":
      return event.searchFrom === payment.searchFrom ? payment : { ...payment, searchFrom: event.searchFrom };
    case "sent": {
      const { account, nonce, hash } = event;
      const rivals = sent?.account === account && sent.nonce === nonce ? sent.hashes : [];
      return { ...payment, sent: { account, nonce, hashes: [...new Set([...rivals, hash])].slice(-MAX_HASHES) } };
    }
    case "unsent":
      return { ...payment, sent: event.sent };
    case "nonce-used":
      return isInFlight(payment) ? withNonceUsed(payment) : payment;
    case "postponed":
      return isOpen ? { ...payment, notBefore: event.until } : payment;
    case "too-early":
      return isOpen ? { ...payment, status: "waiting", error: event.reason, notBeforeHeight: event.height } : payment;
    case "failed": {
      if (!isOpen) return payment;
      const attempts = payment.attempts + 1;
      const next = attempts >= event.maxAttempts ? "parked" : status;
      return { ...payment, status: next, attempts, error: event.reason, notBefore: event.until };
    }

    case "unverifiable": {
      const parked = { status: "parked", attempts: payment.attempts + 1, error: event.reason } as const;
      return isOpen ? { ...payment, ...parked, unverifiable: true } : payment;
    }
    case "delivered":
      return payment.final ? payment : deliver(payment, event.delivery);
    case "finalized":
      if (delivery === undefined || payment.final || isInFlight(payment)) return payment;
      return { ...payment, final: true, sent: undefined, searchFrom: undefined };
    case "undone": {
      if (delivery === undefined || payment.final) return payment;
      const undone = { ...payment, delivery: undefined };
      if (status === "delivered") return { ...undone, status: "waiting" };
      return status === "lost" && !wasDelivered(undone) ? { ...undone, status: "stale" } : undone;
    }

    case "retried":
      return status === "parked" ? { ...payment, ...FRESH, status: "waiting" } : payment;
    case "dismissed":
      return status === "parked" || status === "lost" ? { ...payment, status: "dismissed" } : payment;
  }
}

/** In satoshis, to all of the target's watched addresses. */
export function amountOf({ paid }: Payment): number | undefined {
  return paid && Object.values(paid).reduce((sum, amount) => sum + amount, 0);
}

/** Whether `delivery` came late enough for the target to know every address that the payment pays. */
export function counts({ announcedAt }: Payment, delivery: DeliveryRecord): boolean {
  return announcedAt === undefined || delivery.transactionHash === undefined || isAfter(delivery, announcedAt);
}

export function isOwn({ sent }: Payment, delivery: DeliveryRecord | undefined): boolean {
  return sent?.hashes.some((hash) => hash === delivery?.transactionHash) ?? false;
}

/** Whether a transaction of ours may yet deliver it, or may have done so unseen. */
export function isInFlight(payment: Payment): boolean {
  return (payment.sent?.hashes.length ?? 0) > 0 && !isOwn(payment, payment.delivery);
}

function isOffChain({ status }: Payment): boolean {
  return status === "stale" || status === "lost";
}

function wasDelivered({ delivery, deliveredEarlier }: Payment): boolean {
  return delivery !== undefined || deliveredEarlier === true;
}

function isAfter({ blockNumber, logIndex = -1 }: DeliveryRecord, other: LogPosition): boolean {
  return blockNumber > other.blockNumber || (blockNumber === other.blockNumber && logIndex > other.logIndex);
}

function withNonceUsed(payment: Payment): Payment {
  return { ...payment, sent: payment.sent && { ...payment.sent, hashes: [] } };
}

function credit(payment: Payment, { address, amount }: Sighting): Payment {
  const { paid } = payment;
  return paid === undefined || paid[address] === amount
    ? payment
    : { ...payment, paid: { ...paid, [address]: amount } };
}

/** The transaction is on the main chain, in `block`. */
function remine(payment: Payment, block: Payment["block"]): Payment {
  const isBack = isOffChain(payment) || (payment.status === "dismissed" && payment.delivery !== undefined);
  if (!isBack) return block.hash === payment.block.hash ? payment : { ...payment, block };
  return { ...payment, ...FRESH, block, status: payment.delivery === undefined ? "waiting" : "delivered" };
}

/** A target that announces a further address gets the transaction once more, unless it has had it since. */
function announce(payment: Payment, announcedAt: LogPosition | undefined): Payment {
  if (announcedAt === undefined || (payment.announcedAt && !isAfter(announcedAt, payment.announcedAt))) return payment;
  const { delivery } = payment;
  if (delivery !== undefined && isAfter(delivery, announcedAt)) return { ...payment, announcedAt };

  const reopened: Payment = { ...payment, ...FRESH, announcedAt, status: "waiting" };
  if (delivery === undefined) return reopened;
  const settled = isOwn(payment, delivery) ? withNonceUsed(reopened) : reopened;
  return { ...settled, delivery: undefined, final: undefined, deliveredEarlier: true };
}

function deliver(payment: Payment, delivery: DeliveryRecord): Payment {
  const isGone = isOffChain(payment);
  if (!counts(payment, delivery)) {
    const settled = isOwn(payment, delivery) ? withNonceUsed(payment) : payment;
    return { ...settled, status: isGone ? "lost" : payment.status, deliveredEarlier: true };
  }
  // A dismissed payment may be one whose block is gone.
  const status = isGone ? "lost" : payment.status === "dismissed" ? "dismissed" : "delivered";
  return { ...payment, ...FRESH, attempts: payment.attempts, status, delivery };
}
