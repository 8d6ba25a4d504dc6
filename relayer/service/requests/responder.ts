import { Counter } from "prom-client";
import type { BlockRef } from "../../bitcoin/types.ts";
import { messageOf } from "../../common/text.ts";
import { isContractError, TransactionTooLargeError } from "../../evm/errors.ts";
import { getChainLimits } from "../../evm/node/limits.ts";
import { readDataFee, readGasPrice } from "../../evm/node/prices.ts";
import type { RelayInfo } from "../../evm/relay/get-relay-info.ts";
import { readTip } from "../../evm/relay/read-relay.ts";
import { isFreeRequestServed, rewardIn } from "../../evm/requests/contract.ts";
import type { RequestsInfo } from "../../evm/requests/get-requests-info.ts";
import { type PlannedResponse, planResponse, type ResponsePlanner } from "../../evm/requests/plan-response.ts";
import { requestKey, type RequestTracker, type TrackedRequest } from "../../evm/requests/tracker.ts";
import { costOf } from "../../evm/sender/send.ts";
import { confirmingHeight } from "../../evm/sync/missing-headers.ts";
import { isSourceError } from "../../sources/errors.ts";
import type { Round } from "../job.ts";
import type { Runtime } from "../runtime.ts";

/** Every transaction takes more, so a reward that does not cover this is not worth a simulation. */
const LEAST_CHARGE: Charge = { gas: 21_000n, dataFee: 0n };

/** So that a flood of requests does not hold up the headers. */
const MAX_ATTEMPTS_PER_PASS = 16;

const ESTIMATE_LIFETIME_MS = 10 * 60_000;
const RETRY_DELAY_MS = 60_000;

export interface ResponderOptions {
  requests: RequestsInfo;
  relay: RelayInfo;
  tracker: RequestTracker;
  answerFree: boolean;
}

/** Why a request was last passed over. It holds until it expires, or the relay's tip moves. */
interface Note {
  /** What its reward did not cover. Without it, the request is not tried at any price. */
  charge: Charge | undefined;
  expires: number;
}

/** What a response is charged: gas, at whatever price, and a rollup's fee for its data. */
interface Charge {
  gas: bigint;
  dataFee: bigint;
}

/** Decides which open requests to answer, and answers them. */
export class Responder {
  readonly #runtime: Runtime;
  readonly #options: ResponderOptions;
  readonly #answered: Counter;
  readonly #earned: Counter;
  readonly #notes = new Map<string, Note>();
  #notedTip: string | undefined;

  constructor(runtime: Runtime, options: ResponderOptions) {
    this.#runtime = runtime;
    this.#options = options;
    const counter = (name: string, help: string): Counter =>
      new Counter({ name, help, registers: [runtime.monitor.metrics.registry] });
    this.#answered = counter("btc_relay_requests_answered_total", "Header requests that this relayer has answered.");
    this.#earned = counter("btc_relay_rewards_earned_wei_total", "Rewards that those answers have earned.");
  }

  /** Goes through `open` in its order, and answers those whose blocks the source has confirmed. */
  async answer(open: readonly TrackedRequest[], round: Round): Promise<void> {
    const { client, source, settings, signal } = this.#runtime;
    const { requests, relay, answerFree } = this.#options;
    const due = open.filter(
      ({ height, reward }) => (reward > 0n || answerFree) && confirmingHeight(relay, height) <= round.sourceTip.height,
    );
    if (due.length === 0) return;

    // Requests that have been passed over cost one call a round, and none if no price would change that.
    this.#dropStaleNotes(round.relayTip.hash);
    if (due.every((request) => this.#chargeOf(request) === undefined)) return;
    const gasPrice = await readGasPrice(client);
    // The base fee can rise by an eighth before the next block.
    const price = gasPrice + gasPrice / 8n;
    if (!due.some((request) => this.#isWorthTrying(round.relayTip, request, price))) return;

    const [relayTip, limits] = await Promise.all([readTip(client, relay), getChainLimits(client)]);
    const planner = { client, requests, relay, relayTip, source, limits, maxBatch: settings.maxBatch };
    this.#dropStaleNotes(relayTip.hash);

    let attempts = 0;
    for (const request of due) {
      if (signal.aborted) return;
      if (!this.#isWorthTrying(planner.relayTip, request, price)) continue;
      if (attempts++ === MAX_ATTEMPTS_PER_PASS) return round.again();

      const plan = await this.#plan(planner, request, price);
      if (!plan) continue;
      await this.#send(request, plan);
      if (plan.submits > 0) {
        planner.relayTip = await readTip(client, relay);
        this.#dropStaleNotes(planner.relayTip.hash);
      }
    }
  }

  #chargeOf(request: TrackedRequest): Charge | undefined {
    return (this.#notes.get(requestKey(request)) ?? { charge: LEAST_CHARGE }).charge;
  }

  #isWorthTrying(relayTip: BlockRef, request: TrackedRequest, price: bigint): boolean {
    const charge = this.#chargeOf(request);
    return charge !== undefined && this.#accepts(relayTip, request, charge.gas * price + charge.dataFee);
  }

  /** At a loss it submits no headers: the relayer's own batch does that for less. */
  #accepts(relayTip: BlockRef, { height, reward }: TrackedRequest, cost: bigint): boolean {
    const { relay, answerFree } = this.#options;
    return reward >= cost || (answerFree && confirmingHeight(relay, height) <= relayTip.height);
  }

  /** The response to send; or `undefined`, with a note of why not. */
  async #plan(planner: ResponsePlanner, request: TrackedRequest, price: bigint): Promise<PlannedResponse | undefined> {
    const { client, logger } = this.#runtime;
    if (request.reward === 0n && (await isFreeRequestServed(client, planner.requests, request))) {
      this.#options.tracker.close(request);
      return this.#passOver(request);
    }

    const plan = await planResponse(planner, request).catch((error: unknown) => {
      if (!concernsOneRequest(error)) throw error;
      const level = isContractError(error, "RewardTooLow") ? "debug" : "warn";
      logger[level]({ ...fieldsOf(request), reason: messageOf(error) }, "cannot answer a request now");
      return undefined;
    });
    if (!plan) return this.#passOver(request);

    const gas = planner.limits.chargesLimit ? plan.transaction.gas : plan.estimate;
    const dataFee = await readDataFee(client, plan.transaction.data);
    const cost = gas * price + dataFee;
    if (this.#accepts(planner.relayTip, request, cost)) return plan;
    logger.debug(
      { ...fieldsOf(request), cost: String(cost), headers: plan.submits },
      "a reward does not cover its gas",
    );
    return this.#passOver(request, { gas, dataFee });
  }

  async #send(request: TrackedRequest, plan: PlannedResponse): Promise<void> {
    const { sender, monitor, logger } = this.#runtime;
    const receipt = await sender.send(plan.transaction).catch((error: unknown) => {
      // The sender simulates again, and may find that a rival has come first.
      if (isContractError(error)) return undefined;
      if (error instanceof TransactionTooLargeError) return error;
      throw error;
    });
    if (receipt instanceof TransactionTooLargeError) {
      logger.warn({ ...fieldsOf(request), reason: receipt.message }, "cannot answer a request now");
      return this.#passOver(request);
    }
    if (receipt?.status !== "success") {
      logger.info({ ...fieldsOf(request), transactionHash: receipt?.transactionHash }, "lost the race for a request");
      return this.#passOver(request);
    }

    const reward = rewardIn(receipt, "BlockHeaderResponded");
    monitor.metrics.headers.inc(plan.submits);
    this.#answered.inc();
    this.#earned.inc(Number(reward));
    const { transactionHash } = receipt;
    const { fee, dataFee } = costOf(receipt);
    logger.info(
      {
        ...fieldsOf({ ...request, reward }),
        headers: plan.submits,
        fee: String(fee),
        dataFee: String(dataFee),
        transactionHash,
      },
      "answered a request",
    );
    // The contract would take a free answer twice, and a lagging node may not show this one's event yet.
    if (reward === 0n) this.#passOver(request);
  }

  #passOver(request: TrackedRequest, charge?: Charge): undefined {
    const lifetime = charge === undefined ? RETRY_DELAY_MS : ESTIMATE_LIFETIME_MS;
    this.#notes.set(requestKey(request), { charge, expires: Date.now() + lifetime });
    return undefined;
  }

  #dropStaleNotes(tip: string): void {
    if (tip !== this.#notedTip) this.#notes.clear();
    this.#notedTip = tip;
    for (const [key, { expires }] of this.#notes) if (expires <= Date.now()) this.#notes.delete(key);
  }
}

/** Whether other requests can be answered in spite of this failure. */
function concernsOneRequest(error: unknown): boolean {
  return isContractError(error) || error instanceof TransactionTooLargeError || isSourceError(error, "not-found");
}

function fieldsOf({ requester, height, field, reward }: TrackedRequest): object {
  return { requester, height, field, reward: String(reward) };
}
