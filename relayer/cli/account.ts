import type { PrivateKeyAccount } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { UsageError } from "../common/errors.ts";
import { readTextFile } from "../common/files.ts";
import type { Environment, Flags } from "./host.ts";
import type { Settings } from "./setting-table.ts";
import { readHex } from "./values.ts";

const MAX_PASSWORD_BYTES = 4096;

export interface LoadAccountParameters {
  env: Environment;
  settings: Settings;
  flags: Flags;
  onSecret: (secret: string) => void;
}

/** The account that signs: from BTC_RELAY_PRIVATE_KEY or an encrypted keystore, and never from a flag. */
export async function loadAccount(parameters: LoadAccountParameters): Promise<PrivateKeyAccount> {
  const { env, settings, flags, onSecret } = parameters;
  const variable = env.BTC_RELAY_PRIVATE_KEY?.trim();
  if (variable && flags.keystore === undefined) return toAccount(variable, "BTC_RELAY_PRIVATE_KEY");
  if (settings.keystore === undefined) {
    throw new UsageError("this command sends transactions, and has no key", {
      hint: "Set BTC_RELAY_PRIVATE_KEY, or pass --keystore FILE.",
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
