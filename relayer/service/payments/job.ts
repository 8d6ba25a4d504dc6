import { readHeadNumber } from "../../evm/node/head.ts";
import { readTip } from "../../evm/relay/read-relay.ts";
import type { PaymentReadings } from "../health.ts";
import type { Job, JobRunner, Round } from "../job.ts";
import { createStep } from "../step.ts";
import { noteRelayHeight } from "../store/relay-heights.ts";
import { isWatched } from "../watches/table.ts";
import type { Budget } from "./budget.ts";
import type { PaymentsContext } from "./context.ts";
import { createDeliveries } from "./deliveries.ts";
import type { PaymentStatus } from "./payment.ts";
import { createDeliveryTask } from "./queue.ts";
import { reportChange } from "./report.ts";
import { createSetbacks, type Setbacks } from "./setbacks.ts";

export const PAYMENTS = "payments";

/** Relays each payment that the watches job has found to its target. */
export function paymentsJob(): Job {
  return {
    name: PAYMENTS,
    start({ store, ...runtime }) {
      if (store === undefined) throw new Error(`the job ${PAYMENTS} needs a state file`);
      return start({ ...runtime, store });
    },
  };
}

function start(context: PaymentsContext): JobRunner {
  const setbacks = createSetbacks(context);
  const deliveries = createDeliveries(context, (payments, error) => setbacks.postpone(payments, error));
  const { follower, budget } = deliveries;
  context.store.payments.onChange((change) => reportChange(context, change));
  context.monitor.readings.payments = () => readPayments(context, budget, setbacks);

  const tasks: ((round: Round) => Promise<void>)[] = [
    // The balance is read in even rounds, so an idle round makes two EVM calls at most.
    async ({ index }) => (index % 2 === 1 ? follower.review() : undefined),
    () => follower.cancelNeedless(),
    createDeliveryTask(context, deliveries, setbacks),
  ];
  const steps = tasks.map((task) => createStep(context, PAYMENTS, task));
  return {
    beforeSync: createHeightNotes(context),
    async runRound(round) {
      for (const step of steps) await step(round);
    },
  };
}

/** Notes where the relay stands whenever either tip has moved, which tells a search where to start. */
function createHeightNotes({ client, relay, store }: PaymentsContext): (round: Round) => Promise<void> {
  let noted: string | undefined;
  return async ({ relayTip, sourceTip }) => {
    const tips = relayTip.hash + sourceTip.hash;
    if (tips === noted) return;
    const blockNumber = await readHeadNumber(client);
    noteRelayHeight(store.db, (await readTip(client, relay, { blockNumber })).height, blockNumber);
    noted = tips;
  };
}

function readPayments({ store, settings }: PaymentsContext, budget: Budget, setbacks: Setbacks): PaymentReadings {
  const count = (status: PaymentStatus, ofAnyTarget = false): number =>
    [...store.payments.count(status)]
      .filter(([target]) => ofAnyTarget || isWatched(store.db, target))
      .reduce((sum, [, payments]) => sum + payments, 0);
  const waiting = count("waiting");
  return {
    waiting,
    dust: count("dust"),
    parked: count("parked"),
    lost: count("lost", true),
    spent: budget.spent(),
    budget: settings.budget,
    overBudget: budget.problem(waiting > 0),
    stuck: waiting > 0 ? setbacks.problem() : undefined,
  };
}
