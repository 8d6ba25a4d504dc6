// The addresses of a `BitcoinDeposits` contract. contracts/libraries/DepositScript.sol explains the script.
import { crypto, opcodes, script as scripts } from "bitcoinjs-lib";
import { UsageError } from "../common/errors.ts";
import { visibleText } from "../common/pasted.ts";
import { printable } from "../common/text.ts";
import { scriptToAddress } from "./address.ts";
import { fromHex, type Hex, toBareHex, toHex } from "./bytes.ts";
import { withChecksum } from "./descriptor.ts";
import { parseNetwork } from "./networks.ts";
import { isKey, outputKeyOf } from "./taproot.ts";
import type { Network } from "./types.ts";

const MAX_KEYS = 20;
/** A key in hex or WIF, or an extended key with a path to one key. Any may have its origin in front. */
const KEY_EXPRESSION = /^(\[[\da-fA-F]{8}(\/\d+['h]?){0,255}\])?[\da-zA-Z]{51,130}(\/\d+['h]?){0,255}$/;

/** Who can spend the deposits: what the contract's constructor takes, and its `custodian()` returns. */
export interface Custodian {
  /** False for P2WSH addresses. */
  taproot: boolean;
  /** How many of the keys must sign. */
  threshold: number;
  /** For P2WSH, 1 to 20 compressed public keys, whose order counts. For taproot, one x-only key. */
  keys: readonly Hex[];
}

export interface DeriveDepositParameters {
  network: Network;
  /** Of the EVM chain. */
  chainId: number | bigint;
  /** The `BitcoinDeposits` contract. */
  contract: string;
  /** The EVM account that is credited. */
  account: string;
  custodian: Custodian;
  /**
   * What the descriptor says in place of each of the custodian's keys: a WIF, `xprv…/0/1` or `[origin]xpub…/0/1`.
   * `undefined` leaves a public key as it is. They are not compared with the keys, so check the wallet's address.
   */
  keyExpressions?: readonly (string | undefined)[] | undefined;
}

export interface Deposit {
  address: string;
  /** The output script. */
  script: Hex;
  /** The second argument of the contract's `register`. */
  program: Hex;
  /** The witness script of a P2WSH address, or the one leaf of a taproot address. */
  witnessScript: Hex;
  /** For the custodian's wallet, with its checksum. It holds any secret that `keyExpressions` has. */
  descriptor: string;
}

/**
 * The address that a `BitcoinDeposits` contract gives an account.
 * @throws UsageError for a custodian or an account that the contract refuses.
 * @example
 * const { address, program } = deriveDeposit({ network: "mainnet", chainId: 1, contract, account, custodian });
 */
export function deriveDeposit(parameters: DeriveDepositParameters): Deposit {
  const { taproot, threshold } = parameters.custodian;
  const keys = readKeys(parameters.custodian);
  const tag = tagOf(parameters);

  const witnessScript = lockingScript(keys, threshold, tag);
  const program = taproot ? outputKeyOf(keys[0]!, witnessScript) : crypto.sha256(witnessScript);
  const script = scripts.compile([taproot ? opcodes.OP_1 : opcodes.OP_0, program]);

  const names = nameKeys(keys, parameters.keyExpressions);
  const signatures = keys.length === 1 ? `pk(${names[0]})` : `multi(${threshold},${names.join(",")})`;
  const miniscript = `andor(0,sha256(${toBareHex(tag)}),${signatures})`;
  return {
    address: scriptToAddress(script, parseNetwork(parameters.network))!,
    script: toHex(script),
    program: toHex(program),
    witnessScript: toHex(witnessScript),
    descriptor: withChecksum(taproot ? `tr(${names[0]},${miniscript})` : `wsh(${miniscript})`),
  };
}

function lockingScript(keys: Uint8Array[], threshold: number, tag: Uint8Array): Uint8Array {
  const { OP_0, OP_NOTIF, OP_ELSE, OP_ENDIF, OP_SIZE, OP_EQUAL, OP_EQUALVERIFY, OP_SHA256 } = opcodes;
  const { encode } = scripts.number;
  const signatures =
    keys.length === 1
      ? [...keys, opcodes.OP_CHECKSIG]
      : [encode(threshold), ...keys, encode(keys.length), opcodes.OP_CHECKMULTISIG];
  const neverRun = [OP_SIZE, encode(32), OP_EQUALVERIFY, OP_SHA256, tag, OP_EQUAL];
  return scripts.compile([OP_0, OP_NOTIF, ...signatures, OP_ELSE, ...neverRun, OP_ENDIF]);
}

/** `sha256(abi.encode(chainId, contract, account))`. */
function tagOf({ chainId, contract, account }: DeriveDepositParameters): Uint8Array {
  const isWhole = typeof chainId === "bigint" || Number.isSafeInteger(chainId);
  if (!isWhole || chainId < 1 || chainId >= 2n ** 256n) {
    throw new UsageError(`"${printable(String(chainId), 80)}" is not the id of an EVM chain`);
  }
  const words = [chainId.toString(16), readAddress(contract, "contract"), readAddress(account, "account")];
  return crypto.sha256(fromHex(words.map((word) => word.padStart(64, "0")).join("")));
}

/** The text is not repeated in the error, in case a private key was put in its place. */
function readAddress(text: string, what: string): string {
  const digits = /^(?:0x)?([\da-f]{40})$/i.exec(visibleText(String(text)).trim())?.[1];
  if (digits === undefined) throw new UsageError(`the ${what} is not an EVM address`, { hint: "It is 40 hex digits." });
  if (/^0+$/.test(digits)) throw new UsageError(`the ${what} is the zero address`);
  return digits;
}

/** The rules of `DepositScript.check`. */
function readKeys({ taproot, threshold, keys }: Custodian): Uint8Array[] {
  if (keys.length < 1 || keys.length > (taproot ? 1 : MAX_KEYS)) {
    const allowed = taproot ? "a taproot custodian has one" : `a P2WSH custodian has 1 to ${MAX_KEYS}`;
    throw new UsageError(`there are ${keys.length} keys, and ${allowed}`);
  }
  if (!Number.isInteger(threshold) || threshold < 1 || threshold > keys.length) {
    throw new UsageError(`the threshold must be a whole number from 1 to the number of keys, ${keys.length}`);
  }

  const seen = new Set<string>();
  return keys.map((text, i) => {
    const what = `the custodian's key ${i + 1}`;
    const key = fromHex(visibleText(text), what);
    const hasForm = taproot ? key.length === 32 : key.length === 33 && (key[0] === 2 || key[0] === 3);
    if (!hasForm) {
      throw new UsageError(`${what} is not ${taproot ? "an x-only key of 32" : "a compressed key of 33"} bytes`);
    }

    const x = key.subarray(-32);
    if (!isKey(x)) throw new UsageError(`${what} is not on the curve`, { hint: "Check it for a mistyped digit." });
    if (seen.has(toBareHex(x))) throw new UsageError(`${what} repeats an earlier one`);
    seen.add(toBareHex(x));
    return key;
  });
}

/** An expression may be a secret, so no error repeats one. */
function nameKeys(keys: Uint8Array[], expressions: DeriveDepositParameters["keyExpressions"] = []): string[] {
  if (expressions.length > keys.length) {
    throw new UsageError(`there are ${expressions.length} key expressions, and only ${keys.length} keys`);
  }
  return keys.map((key, i) => {
    const expression = visibleText(expressions[i] ?? toBareHex(key)).trim();
    if (KEY_EXPRESSION.test(expression)) return expression;
    throw new UsageError(`key expression ${i + 1} does not name one key`, {
      hint: "Give a key in hex or WIF, or an extended key with its whole path and no *.",
    });
  });
}
