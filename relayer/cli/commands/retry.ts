import { BtcRelayError } from "../../common/errors.ts";
import { sleep } from "../../common/retry.ts";
import { printable } from "../../common/text.ts";
import { explainEvmError } from "../../evm/node/errors.ts";
import { SendPostponedError } from "../../evm/sender/sender.ts";
import { createLogger } from "../../service/logger.ts";
import { createMonitor } from "../../service/monitor.ts";
import { createDeliveries } from "../../service/payments/deliveries.ts";
import { listRetryRequests, requestRetry } from "../../service/payments/retry-requests.ts";
import { isParked, paymentKey, PAYMENTS, paymentsFormat, type TrackedPayment } from "../../service/payments/state.ts";
import { createRuntime } from "../../service/runtime.ts";
import { LockedError } from "../../service/state/lock.ts";
import { openStateFile, readStateFile, resolveStatePath, type StateFile } from "../../service/state/state-file.ts";
import type { Context } from "../context.ts";
import { counted } from "../format.ts";
import { identify, relayerSettings, statePath } from "../service.ts";
import { address, hash, parseValue } from "../values.ts";

/** How long a running relayer is given to make its attempts. */
const WAIT_MS = 120_000;
const POLL_MS = 100;

const isDelivered = ({ status }: TrackedPayment): boolean => status === "delivered" || status === "final";
const isUntried = (payment: TrackedPayment): boolean => payment.status === "waiting" && payment.attempts === 0;

export async function run(context: Context): Promise<void> {
  const [typed] = context.args;
  const txid = typed === undefined ? undefined : parseValue("the txid", hash, typed);
  const target = context.flag("target", address);
  const path = resolveStatePath(statePath(context.settings));

  const chosen = (await readPayments(path)).filter(
    (payment) =>
      isParked(payment) && payment.txid === (txid ?? payment.txid) && payment.target === (target ?? payment.target),
  );
  if (chosen.length === 0 && txid !== undefined) {
    throw new BtcRelayError(`payment ${txid} is not parked in ${path}`, {
      hint: "`btc-relay status` lists those that are.",
    });
  }

  const keys = new Set(chosen.map(paymentKey));
  if (chosen.length > 0) {
    const state = await openStateFile(path).catch((error: unknown) => {
      if (!(error instanceof LockedError)) throw error;
    });
    await (state ? deliverNow(context, state, keys) : askRelayer(context, path, chosen));
  }
  report(
    context,
    (await readPayments(path)).filter((payment) => keys.has(paymentKey(payment))),
  );
}

async function readPayments(path: string): Promise<TrackedPayment[]> {
  const snapshot = await readStateFile(path);
  if (snapshot !== undefined) return snapshot.read(PAYMENTS, paymentsFormat).payments;
  throw new BtcRelayError(`there is no state file at ${path}`, {
    hint: "Give the --state or --config that `run` has.",
  });
}

/** No relayer is running to make further attempts, so a payment that this one does not deliver stays parked. */
async function deliverNow(context: Context, file: StateFile, keys: Set<string>): Promise<void> {
  context.defer(() => file.close());
  const client = await context.getWallet();
  const chains = await context.getRelayAndSource();
  await file.bind(await identify(client, chains.relay));

  const settings = { ...relayerSettings(context.settings), attempts: 1 };
  const logger = createLogger({ stream: { write: () => undefined }, format: "json", scrub: (text) => text });
  const monitor = createMonitor(client, logger, settings);
  const state = file.open(PAYMENTS, paymentsFormat);
  const signal = context.stopSignal();
  const deliveries = createDeliveries(createRuntime({ client, ...chains, settings, monitor, signal }), state);

  for (const payment of state.value.payments.filter((it) => isParked(it) && keys.has(paymentKey(it)))) {
    // It is not unparked first, so that an empty wallet or a kill leaves it where the next `retry` finds it.
    const { attempts } = payment;
    const isOpen = (): boolean => payment.status === "parked" && payment.attempts === attempts;
    while (isOpen()) {
      await deliveries.attempt(payment).catch((error: unknown) => {
        const passes = error instanceof SendPostponedError && ["stuck", "superseded"].includes(error.reason);
        if (!passes) throw explainEvmError(error, client);
      });
      if (isOpen()) await sleep(settings.pollMs, signal);
    }
  }
}

async function askRelayer({ output }: Context, path: string, payments: TrackedPayment[]): Promise<void> {
  for (const payment of payments) await requestRetry(path, payment);
  output.progress(`Asked the running relayer to retry ${counted(payments.length, "payment")}.`);

  const keys = new Set(payments.map(paymentKey));
  for (const deadline = Date.now() + WAIT_MS; Date.now() < deadline; await sleep(POLL_MS)) {
    if ((await listRetryRequests(path)).some((key) => keys.has(key))) continue;
    if (!(await readPayments(path)).some((payment) => keys.has(paymentKey(payment)) && isUntried(payment))) return;
  }
  output.warn(`the relayer has not finished within ${WAIT_MS / 1000} s; the request stands, and its log says more`);
}

function report({ output }: Context, payments: TrackedPayment[]): void {
  const retried = payments.map((payment) => ({
    txid: payment.txid,
    target: payment.target,
    status: isDelivered(payment) ? "delivered" : payment.status,
    transactionHash: payment.delivery?.transactionHash,
    error: payment.error,
  }));
  const lines = retried.map(({ txid, target, status, transactionHash, error }) =>
    [txid, target, status, transactionHash ?? printable(error ?? "")].join(" ").trimEnd(),
  );
  output.result({ retried }, lines.length > 0 ? lines : "No payment is parked.");

  const left = payments.filter((payment) => !isDelivered(payment)).length;
  if (left > 0) {
    throw new BtcRelayError(`${counted(left, "payment")} of ${payments.length} not delivered`, {
      hint: "A running relayer goes on with those that are waiting. Retry the parked ones once their cause is fixed.",
    });
  }
}
