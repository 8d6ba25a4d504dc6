import { decodeText, looksLikeText, messageOf, printable } from "../../common/text.ts";
import { fromHex } from "../bytes.ts";
import { MalformedDataError } from "../errors.ts";
import { countHeaders } from "../header.ts";
import { decodeTxOutProof } from "../partial-merkle-tree.ts";
import { stripWitness, txidOf } from "../transaction.ts";
import { nameClassicArguments, readClassicJson, renameBitcoinProof } from "./classic.ts";
import { readMerkleJson } from "./electrum.ts";
import { readErc8002Json } from "./erc8002.ts";
import { MAX_BRANCH_DEPTH, type PartialProof } from "./fields.ts";
import { readOwnJson } from "./json.ts";
import { MAX_PROOF_BYTES, type ProofFormat } from "./names.ts";
import { readPrismJson } from "./prism.ts";
import { readSummaJson } from "./summa.ts";

export interface ParsedProof {
  /** Esplora's is Electrum's, so it is reported as that. */
  format: Exclude<ProofFormat, "esplora" | "calldata">;
  /** One, but for `gettxoutproof`, which may hold several. */
  proofs: PartialProof[];
}

const FORMATS_HINT =
  "A proof is btc-relay's, Electrum's, Esplora's, Summa's, Prism's, ERC-8002's or the classic API's JSON, or gettxoutproof's hex.";

const isRecord = (value: unknown): value is Record<string, unknown> => typeof value === "object" && value !== null;

/**
 * Reads a proof in any format but calldata, as text or as a file's bytes in any encoding. It checks that the proof is
 * well formed, not that it is true.
 * @throws MalformedDataError or ProofError
 */
export function parseProof(input: string | Uint8Array): ParsedProof {
  if (input.length > MAX_PROOF_BYTES) throw new MalformedDataError(`the proof is over ${MAX_PROOF_BYTES} bytes long`);
  if (typeof input !== "string" && !looksLikeText(input)) return readTxOutProof(input);

  const text = (typeof input === "string" ? input : decodeText(input, "the proof")).trim();
  if (!text) throw new MalformedDataError("the proof is empty", { hint: FORMATS_HINT });

  const { format, proofs } = readValue(unwrapRpcReply(/^[[{"]/.test(text) ? parseJson(text) : text));
  return { format, proofs: proofs.map(normalise) };
}

function parseJson(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch (error) {
    // The parser's message may quote the text, and a file given by mistake may hold a secret.
    const where = /position \d+( \(line \d+ column \d+\))?/.exec(messageOf(error))?.[0];
    throw new MalformedDataError(`the proof is not valid JSON${where ? ` at ${where}` : ""}`, {
      hint: "Check that all of it was saved.",
    });
  }
}

/** People save a server's whole reply as often as its result. */
function unwrapRpcReply(value: unknown): unknown {
  if (!isRecord(value)) return value;
  if (isRecord(value.error) && typeof value.error.message === "string") {
    throw new MalformedDataError(`the proof is a server's error: ${printable(value.error.message)}`);
  }
  return value.result ?? value;
}

function readValue(value: unknown): ParsedProof {
  if (typeof value === "string" && /^(0x)?[\da-f]/i.test(value)) return readTxOutProof(readHex(value));

  const json = Array.isArray(value) ? nameClassicArguments(value) : value;
  if (isRecord(json)) {
    if ("proof" in json) return { format: "json", proofs: [readOwnJson(json)] };
    if ("confirming_header" in json) return { format: "summa", proofs: [readSummaJson(json)] };
    if ("merkle" in json) return { format: "electrum", proofs: [readMerkleJson(json)] };
    if ("txMerkleProof" in json) return { format: "prism", proofs: [readPrismJson(json)] };
    if ("merkleProof" in json) return { format: "erc8002", proofs: [readErc8002Json(json)] };
    if ("merkleSibling" in json) return { format: "classic", proofs: [readClassicJson(json)] };
    if ("sibling" in json) return { format: "classic", proofs: [readClassicJson(renameBitcoinProof(json))] };
  }
  throw new MalformedDataError("the proof is in no known format", { hint: FORMATS_HINT });
}

function readHex(text: string): Uint8Array {
  const bytes = fromHex(text, "the proof");
  // A selector, then a small offset. A header has its parent's hash there, whose first bytes are zero only at genesis.
  const isCalldata = bytes.length % 32 === 4 && bytes.subarray(4, 35).every((byte) => byte === 0) && bytes[35];
  if (isCalldata) throw new MalformedDataError("the proof is calldata, which is not read", { hint: FORMATS_HINT });
  return bytes;
}

function readTxOutProof(bytes: Uint8Array): ParsedProof {
  const { header, matches } = decodeTxOutProof(bytes);
  if (matches.length === 0) throw new MalformedDataError("the gettxoutproof data proves no transaction");
  return { format: "gettxoutproof", proofs: matches.map((match) => ({ ...match, headers: header })) };
}

/** Strips the witness, and makes sure that a verdict on the transaction is one on the txid too. */
function normalise(proof: PartialProof): PartialProof {
  if (proof.siblings.length > MAX_BRANCH_DEPTH) {
    throw new MalformedDataError(`the proof's branch has over ${MAX_BRANCH_DEPTH} hashes`);
  }
  const headers = proof.headers && countHeaders(proof.headers) > 0 ? proof.headers : undefined;
  if (!proof.rawTx?.length) return { ...proof, headers, rawTx: undefined };

  const txid = txidOf(proof.rawTx);
  if (proof.txid && proof.txid !== txid) {
    throw new MalformedDataError(`the proof's transaction hashes to ${txid}, not to its txid ${proof.txid}`);
  }
  return { ...proof, headers, txid, rawTx: stripWitness(proof.rawTx) };
}
