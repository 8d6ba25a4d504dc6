import type { LocalAccount, PrivateKeyAccount } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { UsageError } from "../common/errors.ts";
import { readTextFile } from "../common/files.ts";
import { trimInvisible } from "../common/pasted.ts";
import type { Environment, Flags } from "./host.ts";
import { SETTINGS, type Settings } from "./setting-table.ts";
import { requireSetting } from "./settings.ts";
import { readHex } from "./values.ts";

const MAX_PASSWORD_BYTES = 4096;

export interface LoadAccountParameters {
  env: Environment;
  settings: Settings;
  flags: Flags;
  onSecret: (secret: string) => void;
  /** Cuts off a request to a remote signer. */
  signal?: AbortSignal;
}

/** Where a setting was given. The higher wins. */
const RANKS = { nowhere: 0, file: 1, environment: 2, flag: 3 };

/** The account that signs: a remote signer's, or that of a key on this machine. */
export async function loadAccount(parameters: LoadAccountParameters): Promise<LocalAccount> {
  const { env, settings, signal } = parameters;
  const variableRank = env.BTC_RELAY_PRIVATE_KEY?.trim() ? RANKS.environment : RANKS.nowhere;
  const keyRank = Math.max(variableRank, rankOf("keystore", parameters));
  const signerRank = rankOf("signer", parameters);

  if (settings.signer !== undefined && signerRank >= keyRank) {
    if (signerRank === keyRank) {
      throw new UsageError("both a signer and a key are given", {
        hint: "Keep one of --signer, --keystore and BTC_RELAY_PRIVATE_KEY.",
      });
    }
    const address = requireSetting(settings, "account");
    const { remoteAccount } = await import("../evm/sender/remote-account.ts");
    return remoteAccount({ url: settings.signer, address, timeoutMs: settings.timeout, signal });
  }

  const account = await loadKey(parameters);
  if (rankOf("account", parameters) < keyRank || settings.account === account.address) return account;
  throw new UsageError(`--account is ${settings.account}, but the key is that of ${account.address}`, {
    hint: "Pass --signer URL too, or leave --account out.",
  });
}

function rankOf(name: "signer" | "account" | "keystore", { env, settings, flags }: LoadAccountParameters): number {
  if (flags[name] !== undefined) return RANKS.flag;
  if (trimInvisible(env[SETTINGS[name].env] ?? "")) return RANKS.environment;
  return settings[name] === undefined ? RANKS.nowhere : RANKS.file;
}

/** From BTC_RELAY_PRIVATE_KEY or an encrypted keystore, and never from a flag. */
async function loadKey(parameters: LoadAccountParameters): Promise<PrivateKeyAccount> {
  const { env, settings, flags, onSecret } = parameters;
  const variable = env.BTC_RELAY_PRIVATE_KEY?.trim();
  if (variable && flags.keystore === undefined) return toAccount(variable, "BTC_RELAY_PRIVATE_KEY");
  if (settings.keystore === undefined) {
    throw new UsageError("this command sends transactions, and has no key", {
      hint: "Set BTC_RELAY_PRIVATE_KEY, or pass --keystore FILE, or --signer URL and --account ADDRESS.",
    });
  }

  const password = await readPassword(parameters);
  onSecret(password);
  const { decryptKeystore } = await import("./keystore.ts");
  const key = await decryptKeystore(settings.keystore, password);
  onSecret(key.slice(2));
  return toAccount(key, `the key in ${settings.keystore}`);
}

async function readPassword({ env, flags, settings: { passwordFile } }: LoadAccountParameters): Promise<string> {
  if (env.BTC_RELAY_PASSWORD && flags.passwordFile === undefined) return env.BTC_RELAY_PASSWORD;
  if (passwordFile !== undefined) return (await readTextFile(passwordFile, MAX_PASSWORD_BYTES)).replace(/[\r\n]+$/, "");
  if (env.BTC_RELAY_PASSWORD !== undefined) return env.BTC_RELAY_PASSWORD;
  throw new UsageError("the keystore needs its password", {
    hint: "Pass --password-file FILE, or set BTC_RELAY_PASSWORD.",
  });
}

function toAccount(key: string, name: string): PrivateKeyAccount {
  const digits = readHex(key, 32);
  if (digits === undefined) throw new UsageError(`${name} must be 64 hex digits`);
  try {
    return privateKeyToAccount(`0x${digits}`);
  } catch {
    // No `cause`: it quotes the key.
    throw new UsageError(`${name} is not a valid secp256k1 key`);
  }
}
