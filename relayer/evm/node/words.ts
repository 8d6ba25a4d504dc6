// No standard gives a node's errors their codes, so they are told by their words. All of those words are here.

/** What a failed call to a node means. */
export type Fault =
  // Nothing was heard from the node itself.
  | "unreachable"
  | "malformed"
  | "rateLimited"
  /** A wrong or missing login, or a proxy that will not pass the call on. */
  | "turnedAway"
  // The node cannot answer.
  | "unsupported"
  /** It does not have the block yet. */
  | "behind"
  /** It no longer has the block. */
  | "pruned"
  // The node ran a call, which failed.
  | "reverted"
  | "outOfGas"
  // The node does not take a transaction.
  | "known"
  | "nonceUsed"
  /** Another transaction has the nonce, and this one offers too little to replace it. */
  | "occupied"
  | "underpriced"
  | "noFunds"
  | "tooDear"
  | "tooMuchGas"
  | "tooManyBytes"
  /** The node refused, in words that are not here. */
  | "unknown";

/** The first that matches counts. A revert goes first, because its reason can be any text. */
const WORDS: readonly (readonly [Fault, RegExp])[] = [
  ["reverted", /revert/i],
  ["rateLimited", /rate.?limit|too many requests|request limit|compute units|request (rate|count) exceeded/i],
  ["turnedAway", /unauthori[sz]ed|authenticat|invalid (api.?key|project)/i],
  ["unsupported", /method.*(not found|does not exist|not (available|supported|enabled|allowed))|unsupported method/i],
  ["known", /already ?known|\bknown transaction|already (imported|in\b|exists)|same hash/i],
  ["nonceUsed", /nonce.*too.low|old ?nonce|invalid nonce/i],
  ["occupied", /replac|existing transaction had higher/i],
  ["tooDear", /exceeds the configured cap|fee ?cap ?exceeded/i],
  [
    "underpriced",
    /underpriced|fee ?(cap )?too ?low|less than.*base ?fee|(price|fee|tip).*(too low|below)|pool is full/i,
  ],
  [
    "noFunds",
    /insufficient ?(\w+ )?(funds|balance)|exceeds (the )?(transaction sender )?(account )?balance|enough funds/i,
  ],
  ["outOfGas", /out ?of ?gas|gas required exceeds|insufficient ?gas/i],
  ["unknown", /gas.*too low/i],
  ["tooMuchGas", /gas ?limit|gas too high|exceeds.*gas cap/i],
  ["tooManyBytes", /oversized|too ?(large|big|long)|size.*exceed|exceeds.*size/i],
  [
    "pruned",
    /prun(ed|ing)|missing trie node|earliest available|(state|receipts?|history).*(not |un)available|no state available/i,
  ],
  ["behind", /(header|block).*not found|could not be found|unknown block|not yet available|BlockOutOfRange/i],
  ["behind", /beyond.*head|after latest|indexing is in progress|nonce.*too.high|nonce ?gap/i],
  [
    "reverted",
    /(invalid|bad) ?(fe)?(opcode|jump|instruction)|stack ?(underflow|overflow|limit)|EVM error|VM (exception|execution)/i,
  ],
];

const CODES: Record<number, Fault> = {
  429: "rateLimited",
  // EIP-4444.
  4444: "pruned",
  [-32601]: "unsupported",
};

const RANGES = [
  /up to an? (\d{1,9}) block range/i,
  /max(?:imum)? (?:block )?range\D{0,8}(\d{1,9})\b/i,
  /range.{0,40}?(?:limit|maximum)\D{0,24}(\d{1,9})\b/i,
];

/** What a JSON-RPC error means. */
export function faultInWords(code: unknown, said: string): Fault {
  const byCode = typeof code === "number" ? CODES[code] : undefined;
  return byCode ?? WORDS.find(([, words]) => words.test(said))?.[0] ?? "unknown";
}

/** The limit that a refusal of `asked` names, taken to be its largest number from `least` up that is less. */
export function limitInWords(said: string, asked: number, least: number): number | undefined {
  const numbers = (said.match(/\b\d{1,15}\b/g) ?? []).map(Number).filter((it) => it >= least && it < asked);
  return numbers.length > 0 ? Math.max(...numbers) : undefined;
}

/** The most blocks that a refusal says one query for logs may span. */
export function logRangeInWords(said: string): number | undefined {
  const range = Number(RANGES.map((words) => words.exec(said)?.[1]).find(Boolean));
  return range >= 1 ? range : undefined;
}
