import { BtcRelayError } from "../../common/errors.ts";
import { counted } from "../../common/format.ts";
import { sleep } from "../../common/retry.ts";
import { printable } from "../../common/text.ts";
import { SendPostponedError } from "../../evm/sender/errors.ts";
import { createLogger } from "../../service/logger.ts";
import { createMonitor } from "../../service/monitor.ts";
import { createDeliveries } from "../../service/payments/deliveries.ts";
import type { Payment } from "../../service/payments/payment.ts";
import { createRuntime } from "../../service/runtime.ts";
import { LockedError } from "../../service/store/errors.ts";
import type { Store } from "../../service/store/open.ts";
import { isWatched } from "../../service/watches/table.ts";
import type { Context } from "../context.ts";
import { useStore } from "../payments.ts";
import { identify, relayerSettings } from "../service.ts";
import { address, hash, parseValue } from "../values.ts";

/** How long a running relayer is given to make its attempts. */
const WAIT_MS = 120_000;
const POLL_MS = 100;

export async function run(context: Context): Promise<void> {
  const [typed] = context.args;
  const txid = typed === undefined ? undefined : parseValue("the txid", hash, typed);
  const target = context.flag("target", address);

  const { payments, path } = await useStore(context, "read");
  const parked = payments.list({ txid, status: "parked" }).reverse();
  const chosen = parked.filter((payment) => payment.target === (target ?? payment.target));
  if (chosen.length === 0) {
    if (txid === undefined) return report(context, []);
    const hint = "`btc-relay payments --status parked` lists those that are.";
    throw new BtcRelayError(`payment ${txid} is not parked in ${path}`, { hint });
  }

  const own = await useStore(context, "relayer").catch((error: unknown) => {
    if (!(error instanceof LockedError)) throw error;
  });
  const store = own ?? (await useStore(context, "edit"));
  await (own ? deliverNow(context, store, chosen) : askRelayer(context, store, chosen));
  report(context, reread(store, chosen));
}

function reread(store: Store, payments: readonly Payment[]): Payment[] {
  return payments.flatMap((payment) => store.payments.get(payment) ?? []);
}

/** No relayer is running to make further attempts, so a payment that this one does not deliver stays parked. */
async function deliverNow(context: Context, store: Store, payments: Payment[]): Promise<void> {
  const client = await context.getWallet();
  const chains = await context.getRelayAndSource();
  store.bind(await identify(client, chains.relay));

  // The operator is asking for these, whatever the day has cost.
  const settings = { ...relayerSettings(context.settings), attempts: 1, budget: undefined };
  const logger = createLogger({ stream: { write: () => undefined }, format: "json", scrub: (text) => text });
  const monitor = createMonitor(client, logger, settings);
  const signal = context.stopSignal();
  const runtime = createRuntime({ client, ...chains, settings, monitor, signal });
  const { proofs, courier } = createDeliveries({ ...runtime, store }, (_, error) => {
    throw error;
  });

  // It is not unparked first, so that an empty wallet or a kill leaves it where the next `retry` finds it.
  for (const before of reread(store, payments)) {
    const isOpen = ({ status, attempts }: Payment): boolean => status === "parked" && attempts === before.attempts;
    for (let open = [before].filter(isOpen); open.length > 0 && !signal.aborted;) {
      await proofs.fetch(open);
      await courier(open).catch((error: unknown) => {
        if (!(error instanceof SendPostponedError && ["stuck", "superseded"].includes(error.reason))) throw error;
      });
      open = reread(store, open).filter(isOpen);
      if (open.length > 0) await sleep(settings.pollMs, signal);
    }
  }
}

async function askRelayer({ output }: Context, store: Store, all: Payment[]): Promise<void> {
  const payments = all.filter(({ target }) => isWatched(store.db, target));
  if (payments.length < all.length) {
    output.warn(`the running relayer does not watch the target of ${counted(all.length - payments.length, "payment")}`);
  }
  store.db.transaction(() => payments.map((payment) => store.payments.apply(payment, { type: "retried" })));
  output.progress(`Asked the running relayer to retry ${counted(payments.length, "payment")}.`);

  const isUntried = ({ status, error }: Payment): boolean => status === "waiting" && error === undefined;
  for (let untried = payments, deadline = Date.now() + WAIT_MS; Date.now() < deadline; await sleep(POLL_MS)) {
    untried = reread(store, untried).filter(isUntried);
    if (untried.length === 0) return;
  }
  output.warn(`the relayer has not finished within ${WAIT_MS / 1000} s; the request stands, and its log says more`);
}

function report({ output }: Context, payments: Payment[]): void {
  const retried = payments.map(({ txid, target, status, delivery, error }) => ({
    txid,
    target,
    status,
    transactionHash: delivery?.transactionHash,
    error,
  }));
  const lines = retried.map(({ txid, target, status, transactionHash, error }) =>
    [txid, target, status, transactionHash ?? printable(error ?? "")].join(" ").trimEnd(),
  );
  output.result({ retried }, lines.length > 0 ? lines : "No payment is parked.");

  const left = payments.filter(({ status }) => status !== "delivered").length;
  if (left > 0) {
    throw new BtcRelayError(`${counted(left, "payment")} of ${payments.length} not delivered`, {
      hint: "A running relayer goes on with those that are waiting. Retry the parked ones once their cause is fixed.",
    });
  }
}
