import {
  type Address,
  type Hex,
  isAddressEqual,
  type LocalAccount,
  parseTransaction,
  recoverTransactionAddress,
  serializeTransaction,
  size,
  toHex,
  type TransactionSerializable,
  type TransactionSerialized,
} from "viem";
import { toAccount } from "viem/accounts";
import { z } from "zod";
import { BtcRelayError } from "../../common/errors.ts";
import { redactUrl } from "../../common/redact.ts";
import { printable } from "../../common/text.ts";
import { isSourceError } from "../../sources/errors.ts";
import { createHttpClient, type HttpClient } from "../../sources/http.ts";

/** Web3Signer and the nodes have the first. Clef has only the second, with the same arguments. */
const METHODS = ["eth_signTransaction", "account_signTransaction"] as const;
const METHOD_NOT_FOUND = -32601;

/** Clef and Geth give the data twice, in hex: signed, and decoded. */
const REPLY_BYTES_PER_DATA_BYTE = 4;
const REPLY_OVERHEAD_BYTES = 65_536;

/** EIP-2: half the order of secp256k1. */
const MAX_S = 0x7fffffffffffffffffffffffffffffff5d576e7357a4501ddfe92f46681b20a0n;

const rawTransaction = z.string().regex(/^0x[0-9a-f]+$/i);
const replySchema = z.union([
  z.object({ error: z.object({ code: z.number(), message: z.string() }) }),
  z.object({ result: z.union([rawTransaction, z.object({ raw: rawTransaction }).transform(({ raw }) => raw)]) }),
]);

/** The remote signer gave no signature that can be used. Nothing that it signed has been sent. */
export class SignerError extends BtcRelayError {
  override name = "SignerError";
}

export interface RemoteAccountParameters {
  /** A login in it is sent as basic authentication. */
  url: string;
  address: Address;
  timeoutMs?: number | undefined;
  /** Cuts off a request that is under way. */
  signal?: AbortSignal | undefined;
}

/** An account whose key is with a JSON-RPC signer. The signer is trusted with the key, and with nothing that it says. */
export function remoteAccount({ url, address, timeoutMs, signal }: RemoteAccountParameters): LocalAccount {
  const name = `the signer at ${redactUrl(url)}`;
  const http = createHttpClient(new URL(url), { name, timeoutMs });

  async function signTransaction(asked: TransactionSerializable): Promise<Hex> {
    const maxBytes = REPLY_OVERHEAD_BYTES + REPLY_BYTES_PER_DATA_BYTE * size(asked.data ?? "0x");
    for (const method of METHODS) {
      const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params: [toRpcFields(address, asked)] });
      const reply = await post(http, { body, maxBytes, signal });
      if ("result" in reply) return checkSigned(name, address, asked, reply.result.toLowerCase() as Hex);
      if (reply.error.code === METHOD_NOT_FOUND) continue;
      const words = printable(http.scrub(reply.error.message));
      throw new SignerError(`${name} refused to sign for ${address}: ${words}`, {
        hint: "Check that it holds the key of --account, and that its rules allow the transaction.",
      });
    }
    throw new SignerError(`${name} has neither ${METHODS.join(" nor ")}`, {
      hint: "Point --signer at Web3Signer in eth1 mode, or at Clef.",
    });
  }

  const unsupported = (): Promise<never> => Promise.reject(new SignerError(`${name} is used for transactions only`));
  return toAccount({ address, signTransaction, signMessage: unsupported, signTypedData: unsupported });
}

/** Every field is named, zeros too, so that the signer has nothing to choose. */
function toRpcFields(from: Address, transaction: TransactionSerializable): object {
  const { to, data = "0x", value = 0n, nonce = 0, gas, chainId } = transaction;
  const { gasPrice, maxFeePerGas, maxPriorityFeePerGas } = transaction;
  const quantities = Object.entries({ chainId, nonce, gas, value, gasPrice, maxFeePerGas, maxPriorityFeePerGas });
  const inHex = quantities.flatMap(([key, number]) => (number === undefined ? [] : [[key, toHex(number)] as const]));
  return { from, to: to ?? undefined, data, ...Object.fromEntries(inHex) };
}

async function post(
  http: HttpClient,
  request: Parameters<HttpClient["request"]>[0],
): Promise<z.infer<typeof replySchema>> {
  try {
    const reply = await http.request(request);
    // Web3Signer sends its JSON-RPC errors under an HTTP error status.
    const parsed = replySchema.safeParse(parseJson(reply.body));
    const isOk = reply.status < 300;
    if (parsed.success && (isOk || "error" in parsed.data)) return parsed.data;
    if (!isOk) throw http.failure(reply);
    throw new SignerError(`${http.name} gave a reply that is no signed transaction`, { hint: "Check --signer." });
  } catch (error) {
    if (!isSourceError(error)) throw error;
    throw new SignerError(error.message, { hint: "Check that it is running, and the URL and login in --signer." });
  }
}

function parseJson(body: Uint8Array): unknown {
  try {
    return JSON.parse(new TextDecoder().decode(body));
  } catch {
    return undefined;
  }
}

/** Passes `raw` only if it is, byte for byte, what was asked with a valid signature of `address` on it. */
async function checkSigned(name: string, address: Address, asked: TransactionSerializable, raw: Hex): Promise<Hex> {
  const signed = await decode(raw);
  if (signed === undefined) {
    throw new SignerError(`${name} gave a reply that is no validly signed transaction`, { hint: "Check --signer." });
  }
  if (serializeTransaction(asked, signed.signature) !== raw) {
    throw new SignerError(`${name} signed another transaction than was asked: ${difference(asked, signed.fields)}`, {
      hint: "It was not sent. Check the signer's chain id, and any rules by which it changes transactions.",
    });
  }
  if (!isAddressEqual(signed.signer, address)) {
    throw new SignerError(`${name} signed as ${signed.signer}, not as ${address}`, {
      hint: "It was not sent. Check --account.",
    });
  }
  return raw;
}

interface Decoded {
  fields: TransactionSerializable;
  signature: { r: Hex; s: Hex; v: bigint; yParity: number };
  signer: Address;
}

async function decode(raw: Hex): Promise<Decoded | undefined> {
  try {
    const { r, s, yParity, ...fields } = parseTransaction(raw);
    if (r === undefined || s === undefined || yParity === undefined || BigInt(s) > MAX_S) return undefined;
    const signer = await recoverTransactionAddress({ serializedTransaction: raw as TransactionSerialized });
    return { fields, signature: { r, s, v: BigInt(27 + yParity), yParity }, signer };
  } catch {
    return undefined;
  }
}

const FIELDS = [
  "chainId",
  "type",
  "nonce",
  "to",
  "value",
  "gas",
  "gasPrice",
  "maxFeePerGas",
  "maxPriorityFeePerGas",
] as const;

/** In words, the first field in which they differ. */
function difference(asked: TransactionSerializable, signed: TransactionSerializable): string {
  const wanted: TransactionSerializable = parseTransaction(serializeTransaction(asked));
  const field = FIELDS.find((key) => (signed[key] ?? 0).toString() !== (wanted[key] ?? 0).toString());
  if (field !== undefined) return `its ${field} is ${signed[field] ?? "empty"}, not ${wanted[field] ?? "empty"}`;
  return signed.data === wanted.data ? "its access list or encoding differs" : "its data differs";
}
