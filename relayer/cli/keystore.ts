import { pbkdf2Sync, scryptSync } from "node:crypto";
import { decrypt, scryptAsync, type Keystore } from "ox/Keystore";
import type { Hex } from "viem";
import { z } from "zod";
import { BtcRelayError, UsageError } from "../common/errors.ts";
import { readTextFile } from "../common/files.ts";

const MAX_KEYSTORE_BYTES = 1 << 16;
/** Four times what geth's standard settings take. */
const MAX_SCRYPT_BYTES = 2 ** 30;
const KEY_BYTES = 32;

const hex = z.string().regex(/^([0-9a-f]{2})+$/i);
const positive = (max: number): z.ZodInt => z.int().min(1).max(max);

const cryptoSchema = z.intersection(
  z.object({
    cipher: z.literal("aes-128-ctr"),
    ciphertext: hex,
    cipherparams: z.object({ iv: hex.length(32) }),
    mac: hex,
  }),
  z.discriminatedUnion("kdf", [
    z.object({
      kdf: z.literal("scrypt"),
      kdfparams: z
        .object({ salt: hex, n: positive(2 ** 23), r: positive(64), p: positive(64) })
        .refine(({ n, r }) => n > 1 && (n & (n - 1)) === 0 && 128 * n * r <= MAX_SCRYPT_BYTES),
    }),
    z.object({ kdf: z.literal("pbkdf2"), kdfparams: z.object({ salt: hex, c: positive(10_000_000) }) }),
  ]),
);

/** Opens a Web3 Secret Storage file (version 3), as geth, Foundry and ethers write it. */
export async function decryptKeystore(path: string, password: string): Promise<Hex> {
  const crypto = parseKeystore(path, await readTextFile(path, MAX_KEYSTORE_BYTES));
  const key = await deriveKey(crypto, password);
  try {
    return decrypt({ crypto } as Keystore, key);
  } catch {
    throw new BtcRelayError(`the password does not open keystore ${path}`, {
      hint: "Check --password-file or BTC_RELAY_PASSWORD.",
    });
  }
}

function parseKeystore(path: string, text: string): z.output<typeof cryptoSchema> {
  try {
    // ethers writes `Crypto`.
    const file = JSON.parse(text) as { crypto?: unknown; Crypto?: unknown };
    return cryptoSchema.parse(file.crypto ?? file.Crypto);
  } catch {
    // No `cause`: the file may be a bare key, which JSON.parse would quote.
    throw new UsageError(`${path} is not an encrypted keystore`, {
      hint: "Use a version 3 JSON file with scrypt or PBKDF2, such as `cast wallet import` or `geth account new` writes.",
    });
  }
}

async function deriveKey(crypto: z.output<typeof cryptoSchema>, password: string): Promise<Hex> {
  const salt = Buffer.from(crypto.kdfparams.salt, "hex");
  if (crypto.kdf === "pbkdf2") {
    return `0x${pbkdf2Sync(password, salt, crypto.kdfparams.c, KEY_BYTES, "sha256").toString("hex")}`;
  }
  const { n, r, p } = crypto.kdfparams;
  // OpenSSL is several times faster, but refuses n ≥ 2^(16r), which the format's own test vector has.
  if (n < 2 ** (16 * r)) {
    return `0x${scryptSync(password, salt, KEY_BYTES, { N: n, r, p, maxmem: 2 * MAX_SCRYPT_BYTES }).toString("hex")}`;
  }
  const [key] = await scryptAsync({ password, salt, n, r, p });
  return key();
}
