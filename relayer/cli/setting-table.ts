import { isAbsolute, resolve } from "node:path";
import { amount, duration, satoshis } from "./quantities.ts";
import { watchContracts, watches } from "./run-values.ts";
import { sourceHeader } from "./source-header.ts";
import {
  address,
  boolean,
  height,
  httpUrl,
  integer,
  list,
  network,
  oneOf,
  path,
  sourceUrl,
  text,
  type ValueType,
} from "./values.ts";

export interface SettingSpec<Value = unknown> {
  /** In the config file: `rpc`, or `run.poll` for `poll` under `[run]`. */
  key: string;
  env: string;
  type: ValueType<Value>;
  /** The flag can be repeated, and the environment variable holds a list. */
  repeatable?: boolean;
  /** Parts the variable's items. Default: any commas or white space. */
  separator?: RegExp;
  /** Makes a path that the config file gives relative to that file's folder. */
  locate?(value: string, folder: string): string;
}

/** A comma or a space inside a password or a path parts nothing. */
const BEFORE_URL = /[\s,]+(?=[a-z\d+]+:\/\/|file:|$)/i;

/** Nor does a space beside a watch's `=`. */
const BETWEEN_WATCHES = /(?<![\s=])[\s,]+(?![\s=])/;

const asFile = (file: string, folder: string): string => resolve(folder, file);

function asSource(url: string, folder: string): string {
  const file = /^file:(?!\/\/)(.+)/i.exec(url)?.[1];
  return file === undefined || isAbsolute(file) ? url : `file:${folder}/${file}`;
}

/** Every setting, under its flag's name in camel case. A command applies its own defaults. */
export const SETTINGS = {
  rpc: { key: "rpc", env: "BTC_RELAY_RPC", type: httpUrl },
  fallbackRpc: {
    key: "fallback-rpc",
    env: "BTC_RELAY_FALLBACK_RPC",
    type: list(httpUrl),
    repeatable: true,
    separator: BEFORE_URL,
  },
  relay: { key: "relay", env: "BTC_RELAY_ADDRESS", type: address },
  source: {
    key: "source",
    env: "BTC_RELAY_SOURCE",
    type: list(sourceUrl),
    repeatable: true,
    separator: BEFORE_URL,
    locate: asSource,
  },
  sourceHeader: {
    key: "source-header",
    env: "BTC_RELAY_SOURCE_HEADER",
    type: list(sourceHeader),
    repeatable: true,
    separator: /\s*[\r\n]\s*/,
  },
  quorum: { key: "quorum", env: "BTC_RELAY_QUORUM", type: integer(1, 100) },
  network: { key: "network", env: "BTC_RELAY_NETWORK", type: network },
  cookie: { key: "cookie", env: "BTC_RELAY_COOKIE", type: path, locate: asFile },
  keystore: { key: "keystore", env: "BTC_RELAY_KEYSTORE", type: path, locate: asFile },
  passwordFile: { key: "password-file", env: "BTC_RELAY_PASSWORD_FILE", type: path, locate: asFile },
  signer: { key: "signer", env: "BTC_RELAY_SIGNER", type: httpUrl },
  account: { key: "account", env: "BTC_RELAY_ACCOUNT", type: address },
  maxBatch: { key: "max-batch", env: "BTC_RELAY_MAX_BATCH", type: integer(1, 1600) },
  requests: { key: "requests", env: "BTC_RELAY_REQUESTS", type: address },
  http: { key: "http", env: "BTC_RELAY_HTTP", type: text },
  allowHost: { key: "allow-host", env: "BTC_RELAY_ALLOW_HOST", type: list(text), repeatable: true },
  allowOrigin: { key: "allow-origin", env: "BTC_RELAY_ALLOW_ORIGIN", type: list(text), repeatable: true },
  timeout: { key: "timeout", env: "BTC_RELAY_TIMEOUT", type: duration(0.1, 3600) },

  watch: { key: "run.watch", env: "BTC_RELAY_WATCH", type: watches, repeatable: true, separator: BETWEEN_WATCHES },
  watchContract: { key: "run.watch-contract", env: "BTC_RELAY_WATCH_CONTRACT", type: watchContracts, repeatable: true },
  from: { key: "run.from", env: "BTC_RELAY_FROM", type: height },
  answerFree: { key: "run.answer-free", env: "BTC_RELAY_ANSWER_FREE", type: boolean },
  state: { key: "run.state", env: "BTC_RELAY_STATE", type: path, locate: asFile },
  poll: { key: "run.poll", env: "BTC_RELAY_POLL", type: duration(0.01, 3600) },
  minBatch: { key: "run.min-batch", env: "BTC_RELAY_MIN_BATCH", type: integer(1, 1600) },
  maxWait: { key: "run.max-wait", env: "BTC_RELAY_MAX_WAIT", type: duration(0) },
  standby: { key: "run.standby", env: "BTC_RELAY_STANDBY", type: duration(0) },
  maxFee: {
    key: "run.max-fee",
    env: "BTC_RELAY_MAX_FEE",
    type: amount("a number of gwei above 0", "gwei", { least: 1n }),
  },
  replaceAfter: { key: "run.replace-after", env: "BTC_RELAY_REPLACE_AFTER", type: duration(0.1, 3600) },
  targetGas: { key: "run.target-gas", env: "BTC_RELAY_TARGET_GAS", type: integer(10_000, 10 ** 12) },
  minAmount: { key: "run.min-amount", env: "BTC_RELAY_MIN_AMOUNT", type: satoshis },
  budget: {
    key: "run.budget",
    env: "BTC_RELAY_BUDGET",
    type: amount("an amount of the chain's coin, such as 0.5", "ether"),
  },
  listPayments: { key: "run.list-payments", env: "BTC_RELAY_LIST_PAYMENTS", type: boolean },
  attempts: { key: "run.attempts", env: "BTC_RELAY_ATTEMPTS", type: integer(1, 100) },
  retryDelay: { key: "run.retry-delay", env: "BTC_RELAY_RETRY_DELAY", type: duration(0.01, 3600) },
  evmConfirmations: { key: "run.evm-confirmations", env: "BTC_RELAY_EVM_CONFIRMATIONS", type: integer(1, 100_000) },
  logRange: { key: "run.log-range", env: "BTC_RELAY_LOG_RANGE", type: integer(1) },
  maxLag: { key: "run.max-lag", env: "BTC_RELAY_MAX_LAG", type: integer(0) },
  minBalance: {
    key: "run.min-balance",
    env: "BTC_RELAY_MIN_BALANCE",
    type: amount("an amount of the chain's coin, such as 0.01", "ether"),
  },
  logLevel: { key: "run.log-level", env: "BTC_RELAY_LOG_LEVEL", type: oneOf(["debug", "info", "warn", "error"]) },
} satisfies Record<string, SettingSpec>;

export type SettingName = keyof typeof SETTINGS;

export type Settings = {
  [Name in SettingName]?: (typeof SETTINGS)[Name]["type"] extends ValueType<infer Value> ? Value : never;
};

/** `--password-file` for `passwordFile`. */
export function flagName(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}
