import { Hono } from "hono";
import { parseHash } from "../../bitcoin/hash.ts";
import type { Hash } from "../../bitcoin/types.ts";
import { UsageError } from "../../common/errors.ts";
import { printable } from "../../common/text.ts";
import type { PaymentJson, PaymentsJson } from "../api-types.ts";
import { ApiError } from "../errors.ts";
import { readTxid } from "./parameters.ts";

/** A relayer's record of payments. Reading it asks no node. */
export interface PaymentRecords {
  /** Whether the operator lets visitors list them. Those of one transaction are shown to whoever knows its id. */
  isListed: boolean;
  statuses: readonly PaymentJson["status"][];
  /** The newest first. `before` leaves out all but those that were found before that payment. */
  list(filter: PaymentQuery): PaymentJson[];
}

export interface PaymentQuery {
  txid?: Hash | undefined;
  status?: PaymentJson["status"] | undefined;
  before?: { txid: Hash; target: PaymentJson["target"] } | undefined;
  limit: number;
}

const PAGE_SIZE = 50;
/** One transaction can pay the addresses of many targets. */
const MAX_TARGETS = 200;

/** @param records Gives none where no relayer keeps any. */
export function createPaymentsApi(records: () => PaymentRecords | undefined, clean: (text: string) => string): Hono {
  const cleaned = (payments: PaymentJson[]): PaymentJson[] =>
    payments.map((payment) => ({ ...payment, error: payment.error && clean(payment.error) }));

  const api = new Hono();
  api.get("/", (c) => {
    const found = records();
    if (!found?.isListed) {
      const hint =
        "Its operator can allow that with `run --list-payments`. /api/payments/TXID shows one transaction's.";
      throw new ApiError("not_listed", "this server does not list payments", { hint });
    }
    const { status, before } = c.req.query();
    const page = found.list({ status: readStatus(status, found), before: readCursor(before), limit: PAGE_SIZE + 1 });
    const last = page.length > PAGE_SIZE ? page[PAGE_SIZE - 1] : undefined;
    const next = last ? `${last.txid}-${last.target}` : null;
    return c.json({ tracked: true, payments: cleaned(page.slice(0, PAGE_SIZE)), next } satisfies PaymentsJson);
  });

  api.get("/:txid", (c) => {
    const txid = readTxid(c.req.param("txid"));
    const found = records();
    const payments = found?.list({ txid, limit: MAX_TARGETS }) ?? [];
    return c.json({ tracked: found !== undefined, payments: cleaned(payments), next: null } satisfies PaymentsJson);
  });
  return api;
}

function readStatus(typed: string | undefined, { statuses }: PaymentRecords): PaymentQuery["status"] {
  const status = statuses.find((it) => it === typed?.trim().toLowerCase());
  if (status !== undefined || !typed) return status;
  throw new UsageError(`"${printable(typed, 80)}" is not a status: they are ${statuses.join(", ")}`);
}

function readCursor(typed: string | undefined): PaymentQuery["before"] {
  if (!typed) return undefined;
  const [, txid, digits] = /^([0-9a-f]{64})-0x([0-9a-fA-F]{40})$/.exec(typed) ?? [];
  if (txid !== undefined) return { txid: parseHash(txid), target: `0x${digits}` };
  throw new UsageError(`"${printable(typed, 80)}" is not the \`next\` of an earlier page`);
}
