import { concatBytes, fromHex } from "../../bitcoin/bytes.ts";
import { MalformedDataError } from "../../bitcoin/errors.ts";
import { ZERO_HASH } from "../../bitcoin/hash.ts";
import { countHeaders, decodeHeader, findBrokenLink, HEADER_SIZE, headerAt } from "../../bitcoin/header.ts";
import { networkOfGenesis } from "../../bitcoin/networks.ts";
import type { Network } from "../../bitcoin/types.ts";
import { decodeText, looksLikeText } from "../../common/text.ts";
import { decodeImportPrefix, IMPORT_PREFIX_SIZE } from "../header-import.ts";

// What the files of a `file:` source hold. An error here is a clause that follows the file's name.

/** What a file's name or content says of its headers. */
export interface Placement {
  network?: Network | undefined;
  first?: number | undefined;
  last?: number | undefined;
}

export interface HeaderRun extends Omit<Placement, "last"> {
  /** At least one, linked. */
  headers: Uint8Array;
}

/** A header with the chain's work up to it. */
export interface Landmark {
  header: Uint8Array;
  chainWork: bigint;
}

/** The lines that are neither blank nor `#` comments. */
function* contentLines(bytes: Uint8Array): Generator<{ text: string; number: number }> {
  for (const [i, line] of decodeText(bytes, "it").split("\n").entries()) {
    const text = line.replace(/#.*/, "").trim();
    if (text) yield { text, number: i + 1 };
  }
}

/** A block's bytes, saved as they are or as hex. */
export function parseBlockFile(bytes: Uint8Array): Uint8Array {
  return looksLikeText(bytes) ? fromHex(decodeText(bytes, "it"), "it") : bytes;
}

/**
 * Reads headers saved as bytes, as hex lines or in block-dn's import format, and checks that they link.
 * @param named What the file's name says, which its content must not contradict.
 */
export function parseHeaderFile(bytes: Uint8Array, named: Placement = {}): HeaderRun {
  const prefix = decodeImportPrefix(bytes);
  const offset = prefix ? IMPORT_PREFIX_SIZE : 0;
  const { headers, locate } = !prefix && looksLikeText(bytes) ? readHexLines(bytes) : readBinary(bytes, offset);
  const count = countHeaders(headers);
  if (count === 0) throw new MalformedDataError("it holds no headers");

  const byContent = placeByGenesis(headerAt(headers, 0));
  const network = agreed("network", byContent.network, prefix?.network, named.network);
  const stated = agreed("first height", byContent.first, prefix?.startHeight, named.first);
  // A chain that somebody mined for a test may have a genesis block of its own, and put it at any height.
  const first = stated ?? (decodeHeader(headerAt(headers, 0)).parent === ZERO_HASH ? 0 : undefined);
  if (network && network !== "regtest" && first !== undefined && first <= 1 && !byContent.network) {
    throw new MalformedDataError(
      `its name or prefix says that it starts at ${network}'s block ${first}, but it does not`,
    );
  }

  const broken = findBrokenLink(headers);
  if (broken !== undefined) {
    const which = first === undefined ? "the header" : `header ${first + broken}`;
    throw new MalformedDataError(`it does not link: ${which} at ${locate(broken)} is not the child of the one before`);
  }

  if (first !== undefined && named.last !== undefined && first + count - 1 !== named.last) {
    const problem = first + count - 1 < named.last ? "it is cut short" : "it is too long";
    throw new MalformedDataError(`${problem}: it ends at header ${first + count - 1}, and its name says ${named.last}`);
  }
  return { headers, network, first };
}

interface Located {
  headers: Uint8Array;
  /** Where in the file the header at this index is. */
  locate: (index: number) => string;
}

function readBinary(bytes: Uint8Array, offset: number): Located {
  const headers = bytes.subarray(offset);
  const rest = headers.length % HEADER_SIZE;
  if (rest > 0) {
    const whole = Math.floor(headers.length / HEADER_SIZE);
    const where = `after ${whole} whole headers, the one at byte ${bytes.length - rest}`;
    throw new MalformedDataError(`it is cut short: ${where} has ${rest} of its 80 bytes`);
  }
  return { headers, locate: (index) => `byte ${offset + index * HEADER_SIZE}` };
}

function readHexLines(bytes: Uint8Array): Located {
  const parts: Uint8Array[] = [];
  const lineNumbers: number[] = [];
  for (const { text, number } of contentLines(bytes)) {
    const digits = text.replace(/\s+/g, "").replace(/^0x/i, "");
    if (digits.length % (2 * HEADER_SIZE) !== 0 && /^[\da-f]*$/i.test(digits)) {
      const problem = digits.length < 2 * HEADER_SIZE ? "is cut short" : "is no whole number of headers";
      throw new MalformedDataError(`line ${number} ${problem}: it has ${digits.length} hex digits, and a header 160`);
    }

    const part = fromHex(text, `line ${number}`);
    parts.push(part);
    for (let i = 0; i < part.length; i += HEADER_SIZE) lineNumbers.push(number);
  }
  return { headers: concatBytes(parts), locate: (index) => `line ${lineNumbers[index]}` };
}

function placeByGenesis(header: Uint8Array): Placement {
  const { hash, parent } = decodeHeader(header);
  const first = parent === ZERO_HASH ? 0 : 1;
  const network = networkOfGenesis(first === 0 ? hash : parent);
  return network ? { network, first } : {};
}

function agreed<T extends string | number>(what: string, ...claims: (T | undefined)[]): T | undefined {
  const [value, other] = new Set(claims.filter((claim) => claim !== undefined));
  if (other === undefined) return value;
  throw new MalformedDataError(`its ${what} is ${value}, but its name or prefix says ${other}`);
}

/** Reads lines of `height,header,chain work`, the last two in hex, under one line of titles. */
export function parseLandmarkFile(bytes: Uint8Array): Map<number, Landmark> {
  const landmarks = new Map<number, Landmark>();
  for (const [i, { text, number }] of [...contentLines(bytes)].entries()) {
    const cells = text.split(/[,;\t]/).map((cell) => cell.replaceAll('"', "").trim());
    const [, height, header, work] =
      /^(\d{1,9}),(?:0x)?([\da-f]{160}),(?:0x)?([\da-f]{1,64})$/i.exec(cells.join()) ?? [];
    if (height && header && work) {
      landmarks.set(Number(height), { header: fromHex(header), chainWork: BigInt(`0x${work}`) });
    } else if (i > 0 || /^\d/.test(cells[0] ?? "")) {
      throw new MalformedDataError(`line ${number} is not a height, a header in hex and chain work in hex`);
    }
  }
  return landmarks;
}
