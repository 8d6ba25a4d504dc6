import { isAbsolute, resolve } from "node:path";
import { address, httpUrl, integer, list, network, text, type ValueType } from "./values.ts";

export interface SettingSpec<Value = unknown> {
  /** In the config file: `rpc`, or `run.poll` for `poll` under `[run]`. */
  key: string;
  env: string;
  type: ValueType<Value>;
  /** The flag can be repeated, and the environment variable holds a list. */
  repeatable?: boolean;
  /** Makes a path that the config file gives relative to that file's folder. */
  locate?(value: string, folder: string): string;
}

const asFile = (path: string, folder: string): string => resolve(folder, path);

function asSource(url: string, folder: string): string {
  const path = /^file:(?!\/\/)(.+)/i.exec(url)?.[1];
  return path === undefined || isAbsolute(path) ? url : `file:${folder}/${path}`;
}

/** Every setting, under its flag's name in camel case. A command applies its own defaults. */
export const SETTINGS = {
  rpc: { key: "rpc", env: "BTC_RELAY_RPC", type: httpUrl },
  relay: { key: "relay", env: "BTC_RELAY_ADDRESS", type: address },
  source: { key: "source", env: "BTC_RELAY_SOURCE", type: list(text), repeatable: true, locate: asSource },
  quorum: { key: "quorum", env: "BTC_RELAY_QUORUM", type: integer(1, 100) },
  network: { key: "network", env: "BTC_RELAY_NETWORK", type: network },
  cookie: { key: "cookie", env: "BTC_RELAY_COOKIE", type: text, locate: asFile },
  keystore: { key: "keystore", env: "BTC_RELAY_KEYSTORE", type: text, locate: asFile },
  passwordFile: { key: "password-file", env: "BTC_RELAY_PASSWORD_FILE", type: text, locate: asFile },
  maxBatch: { key: "max-batch", env: "BTC_RELAY_MAX_BATCH", type: integer(1, 1600) },
  requests: { key: "requests", env: "BTC_RELAY_REQUESTS", type: address },
  http: { key: "http", env: "BTC_RELAY_HTTP", type: text },
  allowHost: { key: "allow-host", env: "BTC_RELAY_ALLOW_HOST", type: list(text), repeatable: true },
} satisfies Record<string, SettingSpec>;

export type SettingName = keyof typeof SETTINGS;

export type Settings = {
  [Name in SettingName]?: (typeof SETTINGS)[Name]["type"] extends ValueType<infer Value> ? Value : never;
};

/** `--password-file` for `passwordFile`. */
export function flagName(name: string): string {
  return `--${name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`)}`;
}
