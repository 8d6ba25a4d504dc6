import type { Logger } from "pino";
import {
  type Account,
  type Chain,
  type Client,
  formatGwei,
  isAddressEqual,
  parseEventLogs,
  type Transport,
  zeroAddress,
} from "viem";
import { parseHash } from "../bitcoin/hash.ts";
import type { Hash } from "../bitcoin/types.ts";
import { relayAbi } from "../evm/generated/IBtcRelay.ts";
import type { RelayInfo } from "../evm/relay/get-relay-info.ts";
import { costOf } from "../evm/sender/send.ts";
import { createSender, type Sender, type SenderEvent } from "../evm/sender/sender.ts";
import type { BitcoinSource } from "../sources/source.ts";
import type { Monitor } from "./monitor.ts";
import type { RelayerSettings } from "./settings.ts";
import type { Store } from "./store/open.ts";
import type { StateFormat, StateSection } from "./store/sections.ts";

export interface RuntimeParameters {
  client: Client<Transport, Chain | undefined, Account>;
  relay: RelayInfo;
  source: BitcoinSource;
  settings: RelayerSettings;
  monitor: Monitor;
  /** Asks the relayer to stop. */
  signal: AbortSignal;
  /** Already bound. Needed by a job that keeps state. */
  store?: Store | undefined;
}

/** The one context that every part of a relayer takes. */
export interface Runtime extends RuntimeParameters {
  sender: Sender;
  /** Starts the next round now, for a job that works between rounds. */
  wake: () => void;
  /** For the loop: aborts at the next `wake`. */
  nextWake: () => AbortSignal;
  /** A job's copy labels each line with the job's name. */
  logger: Logger;
  /** Opens a section of the state file. One that does not fit `format` is reported as damaged. */
  openState: <State>(section: string, format: StateFormat<State>) => StateSection<State>;
  /**
   * Of this relayer's transactions: how many were mined, how many of those reverted or had no visible effect,
   * and the last tip that one set.
   */
  own: { mined: number; fruitless: number; tip: Hash | undefined };
}

const MESSAGES = {
  sent: ["debug", "sent a transaction"],
  replaced: ["info", "replaced a pending transaction"],
  dropped: ["warn", "the EVM node has lost a transaction; sending it again"],
} as const;

export function createRuntime(parameters: RuntimeParameters): Runtime {
  const { client, relay, settings, monitor, signal } = parameters;
  const { logger, metrics } = monitor;
  const own: Runtime["own"] = { mined: 0, fruitless: 0, tip: undefined };

  function onEvent(event: SenderEvent): void {
    if (event.type === "setback") return monitor.reportError(event.error);
    if (event.type === "waiting") return logger.info({ nonce: event.nonce }, "waiting for an earlier transaction");
    if (event.type === "cancelling") return logger.warn({ nonce: event.nonce }, "cancelling a pending transaction");
    if (event.type !== "mined") {
      const [level, message] = MESSAGES[event.type];
      metrics.transactions.inc({ event: event.type });
      logger[level]({ transactionHash: event.hash, nonce: event.nonce, gwei: formatGwei(event.maxFeePerGas) }, message);
      return;
    }

    const { receipt } = event;
    const { gasUsed, fee, dataFee } = costOf(receipt);
    metrics.transactions.inc({ event: receipt.status === "success" ? "succeeded" : "reverted" });
    metrics.gasUsed.inc(Number(gasUsed));
    metrics.feesPaid.inc(Number(fee + dataFee));
    metrics.dataFeesPaid.inc(Number(dataFee));
    if (event.isEmpty) metrics.cancellations.inc();
    own.mined++;
    const logs = receipt.logs.filter(({ address }) => isAddressEqual(address, relay.address));
    const changedNothing = logs.length === 0 && isAddressEqual(receipt.to ?? zeroAddress, relay.address);
    if (receipt.status !== "success" || changedNothing || event.isEmpty) own.fruitless++;
    const newTip = parseEventLogs({ abi: relayAbi, eventName: "NewTip", logs }).at(-1);
    if (newTip !== undefined) own.tip = parseHash(newTip.args.hash);
  }

  let alarm = new AbortController();
  const { maxFee: maxFeePerGas, replaceAfterMs } = settings;
  return {
    ...parameters,
    own,
    logger,
    wake: () => alarm.abort(),
    nextWake: () => (alarm = new AbortController()).signal,
    openState(section, format) {
      if (parameters.store === undefined) throw new Error(`the job ${section} needs a state file`);
      return parameters.store.open(section, format);
    },
    sender: createSender(client, { maxFeePerGas, replaceAfterMs, signal, onEvent }),
  };
}
