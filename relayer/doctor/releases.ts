// Tells which release's contract some code is.
import type { Address, Client, Hex } from "viem";
import { btcRelayBytecode } from "../evm/generated/BtcRelay.ts";
import { btcRelayLiteBytecode } from "../evm/generated/BtcRelayLite.ts";
import { headerRequestsBytecode } from "../evm/generated/HeaderRequests.ts";
import { readCode } from "../evm/node/reads.ts";
import { fail } from "./check.ts";
import { BYTECODE_1_0_0 } from "./releases/v1.0.0.ts";

export type ContractName = keyof typeof BYTECODE_1_0_0;

export interface Release {
  version: string;
  /** Creation code, without the constructor's arguments. */
  bytecode: Record<ContractName, Hex>;
  /** What a user of one of its contracts must know. */
  caveats?: Partial<Record<ContractName, string>>;
  /** The benchmark's gas for one header sent alone, under Osaka's prices and under Glamsterdam's. */
  headerGas: Record<"BtcRelay" | "BtcRelayLite", readonly [osaka: number, glamsterdam: number]>;
}

/** The newest first. */
export const RELEASES: readonly Release[] = [
  {
    version: "1.1.0",
    bytecode: {
      BtcRelay: btcRelayBytecode,
      BtcRelayLite: btcRelayLiteBytecode,
      HeaderRequests: headerRequestsBytecode,
    },
    headerGas: { BtcRelay: [96_000, 320_000], BtcRelayLite: [40_000, 50_000] },
  },
  {
    version: "1.0.0",
    bytecode: BYTECODE_1_0_0,
    caveats: {
      BtcRelayLite: "it cannot follow a fork that needs over 1,600 headers to overtake",
      HeaderRequests:
        "its callbacks cannot fill a slot under Glamsterdam, and over BtcRelayLite it pays for a stale pin",
    },
    headerGas: { BtcRelay: [104_000, 369_000], BtcRelayLite: [42_000, 53_000] },
  },
];

/** `{"solc": version}` in CBOR, and its length: the last bytes of a contract's runtime code. */
const TRAILER = /a164736f6c6343.{6}000a/g;
/** The constructor's code ends in INVALID, and the runtime code follows. */
const BEFORE_RUNTIME = 0xfe;
const [PUSH1, PUSH32] = [0x60, 0x7f];

/** The release whose `contract` has the code at `address`. The values of its immutables are not judged. */
export async function identifyRelease(client: Client, contract: ContractName, address: Address): Promise<Release> {
  const code = Buffer.from((await readCode(client, address)).slice(2), "hex");
  return (
    RELEASES.find(({ bytecode }) => isRuntimeOf(bytecode[contract], code)) ??
    fail(
      `the code at ${address} is not ${contract} of any release up to ${RELEASES[0]!.version}`,
      "Try the latest btc-relay. If that does not know it either, do not trust it.",
    )
  );
}

export function describeRelease({ version, caveats }: Release, contract: ContractName): string {
  return `${contract} of release ${version}${caveats?.[contract] ? ` (${caveats[contract]})` : ""}`;
}

function isRuntimeOf(bytecode: Hex, code: Buffer): boolean {
  const trailer = [...bytecode.matchAll(TRAILER)].at(-1)!;
  const creation = Buffer.from(bytecode.slice(2, trailer.index + trailer[0].length), "hex");
  const start = creation.length - code.length;
  // The constructor pushes the length of what it returns.
  const pushesLength = bytecode.slice(0, 2 + 2 * start).includes(`61${code.length.toString(16).padStart(4, "0")}`);
  if (creation[start - 1] !== BEFORE_RUNTIME || !pushesLength) return false;

  // The compiler leaves a PUSH32 of zero where the constructor puts an immutable.
  const template = creation.subarray(start);
  for (let at = 0; at < template.length; at++) {
    const opcode = template[at]!;
    if (opcode === PUSH32 && template.subarray(at + 1, at + 33).every((byte) => byte === 0)) {
      code.copy(template, at + 1, at + 1, at + 33);
    }
    if (opcode >= PUSH1 && opcode <= PUSH32) at += opcode - PUSH1 + 1;
  }
  return template.equals(code);
}
