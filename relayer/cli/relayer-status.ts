// What `status` shows of a relayer, whether or not one is running.
import { existsSync } from "node:fs";
import { type Address, formatEther } from "viem";
import type { Hash } from "../bitcoin/types.ts";
import { BtcRelayError } from "../common/errors.ts";
import { grouped } from "../common/format.ts";
import { printable } from "../common/text.ts";
import { readBalance } from "../evm/node/reads.ts";
import type { RelayInfo } from "../evm/relay/get-relay-info.ts";
import { PAYMENT_STATUSES, type PaymentStatus } from "../service/payments/payment.ts";
import { assertSameRelay, isSameRelay } from "../service/store/identity.ts";
import type { Store } from "../service/store/open.ts";
import { readSpending, totalOf } from "../service/store/spending.ts";
import { readWallet } from "../service/store/wallet.ts";
import type { Context } from "./context.ts";
import { useStore } from "./payments.ts";
import { identify, statePath } from "./service.ts";

interface ListedPayment {
  txid: Hash;
  target: Address;
  address: string;
  height: number;
  attempts: number;
  error: string;
}

export interface RelayerStatus {
  /** `null` with neither a store nor a key. */
  wallet: { address: Address; balance: bigint } | null;
  /** How many have each status, and what deliveries have cost in 24 hours, in wei. `null` without a store. */
  payments: (Record<PaymentStatus, number> & { spent: bigint }) | null;
  parked: ListedPayment[];
  lost: ListedPayment[];
}

/** Of each status, in the text. */
const MAX_LINES = 20;

export async function readRelayerStatus(context: Context, relay: RelayInfo): Promise<RelayerStatus> {
  const store = await findStore(context, relay);
  const address = (store && readWallet(store.db)) ?? (await findAccount(context));
  const list = (status: PaymentStatus): ListedPayment[] =>
    (store?.payments.list({ status }) ?? [])
      .reverse()
      .map(({ txid, target, address, block, attempts, error = "" }) => ({
        txid,
        target,
        address,
        height: block.height,
        attempts,
        error,
      }));
  return {
    wallet: address ? { address, balance: await readBalance(context.getClient(), address) } : null,
    payments: store ? { ...countPayments(store), spent: totalOf(readSpending(store.db, Date.now())) } : null,
    parked: list("parked"),
    lost: list("lost"),
  };
}

export function relayerRows({ wallet, payments, parked, lost }: RelayerStatus): [string, string][] {
  const rows: [string, string][] = [];
  if (wallet) rows.push(["wallet", `${wallet.address} holds ${formatEther(wallet.balance)}`]);
  if (payments) {
    const shown = PAYMENT_STATUSES.filter((status) => status === "waiting" || payments[status] > 0);
    rows.push(["payments", shown.map((status) => `${grouped(payments[status])} ${status}`).join(", ")]);
    rows.push(["spent", `${formatEther(payments.spent)} on deliveries in 24 hours`]);
  }
  for (const [status, listed] of Object.entries({ parked, lost })) {
    for (const { txid, target, height, error } of listed.slice(0, MAX_LINES)) {
      rows.push([
        status,
        `${txid} for ${target}: ${status === "lost" ? `its block ${height} is gone` : printable(error)}`,
      ]);
    }
    if (listed.length > MAX_LINES) rows.push([status, `and more: see \`btc-relay payments --status ${status}\``]);
  }
  return rows;
}

async function findStore(context: Context, relay: RelayInfo): Promise<Store | undefined> {
  const isNamed = context.settings.state !== undefined;
  if (!existsSync(statePath(context.settings))) {
    if (isNamed) context.output.warn(`there is no state file at ${statePath(context.settings)}`);
    return undefined;
  }
  const store = await useStore(context, "read");
  const bound = store.relay();
  if (bound === undefined) return store;

  // A file that merely lies in the working directory may well be another relay's.
  const identity = await identify(context.getClient(), relay);
  if (!isNamed && !isSameRelay(bound, identity)) return undefined;
  assertSameRelay(store.path, bound, identity);
  return store;
}

/** `status` needs no key, so one that is missing or cannot be opened is no failure. */
async function findAccount(context: Context): Promise<Address | undefined> {
  try {
    return (await context.getWallet()).account.address;
  } catch (error) {
    if (error instanceof BtcRelayError) return undefined;
    throw error;
  }
}

function countPayments({ payments }: Store): Record<PaymentStatus, number> {
  const count = (status: PaymentStatus): number => [...payments.count(status).values()].reduce((a, b) => a + b, 0);
  return Object.fromEntries(PAYMENT_STATUSES.map((it) => [it, count(it)])) as Record<PaymentStatus, number>;
}
