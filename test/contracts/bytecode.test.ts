import { expect } from "chai";
import hre from "hardhat";
import { HARD_BITS, LATE, mine, startAt } from "../support/contracts/miner.ts";
import type { Block } from "../support/contracts/model.ts";
import { deployRelay } from "../support/contracts/relay.ts";

/** EIP-170 and EIP-3860. */
const MAX_CODE_SIZE = 24_576;
const MAX_INIT_CODE_SIZE = 49_152;

/** Room for a constructor's arguments, of which a checkpoint is the largest. */
const MAX_ARGUMENTS_SIZE = 1_280;

/** They differ or are missing on chains that the same bytecode must serve. */
const RULED_OUT = new Map([
  [0x40, "BLOCKHASH"],
  [0x41, "COINBASE"],
  [0x44, "PREVRANDAO"],
  [0xff, "SELFDESTRUCT"],
]);

/** Opcodes that would let other code change what a contract does, and the one that is newer than Cancun. */
const ALSO_ABSENT = new Map([
  [0xf2, "CALLCODE"],
  [0xf4, "DELEGATECALL"],
  [0x1e, "CLZ"],
]);

const [PUSH0, PUSH32, INVALID] = [0x5f, 0x7f, 0xfe];

/** The opcodes of a contract's code. The compiler ends that with INVALID, and puts data and metadata after it. */
function opcodesOf(bytecode: string): Set<number> {
  const code = Buffer.from(bytecode.slice(2), "hex");
  const opcodes = new Set<number>();
  for (let at = 0; at < code.length && code[at] !== INVALID; at++) {
    opcodes.add(code[at]);
    if (code[at] > PUSH0 && code[at] <= PUSH32) at += code[at] - PUSH0;
  }
  return opcodes;
}

const forbiddenIn = (bytecode: string) =>
  [...opcodesOf(bytecode)].flatMap((opcode) => RULED_OUT.get(opcode) ?? ALSO_ABSENT.get(opcode) ?? []);

const names = [...(await hre.artifacts.getAllFullyQualifiedNames())].filter((name) => name.startsWith("contracts/"));
const artifacts = await Promise.all(names.map((name) => hre.artifacts.readArtifact(name)));
const deployable = artifacts.filter(
  ({ abi, bytecode }) => bytecode !== "0x" && abi.some(({ type }) => type === "function"),
);

describe("the shipped bytecode", () => {
  it("is searched by opcode, not by byte", () => {
    expect(forbiddenIn("0x60ff61404100fe44")).to.deep.equal([]);
    expect(forbiddenIn(`0x5f407f${"fe".repeat(32)}414400ff`)).to.deep.equal([...RULED_OUT.values()]);
  });

  it("includes both relays and the bounties", () => {
    expect(deployable.map(({ contractName }) => contractName)).to.include.members([
      "BtcRelay",
      "BtcRelayLite",
      "HeaderRequests",
    ]);
  });

  it("of BtcRelay fills five slots for two ordinary blocks, and three for each after a late block", async () => {
    const start = startAt({ height: 101, bits: HARD_BITS });
    const main = mine(start, [...Array(12).fill({}), LATE, ...Array(12).fill({})]);
    const relay = await deployRelay("BtcRelay", start);
    await relay.submit(main.slice(0, 2));
    const slotsFor = async (blocks: Block[]) => (await relay.submit(blocks)).gasUsed / 22_100;

    expect(await slotsFor(main.slice(2, 12))).to.be.within(25, 29);
    await relay.submit(main.slice(12, 15));
    expect(await slotsFor(main.slice(15))).to.be.within(30, 34);
  });

  for (const { contractName, bytecode, deployedBytecode, linkReferences } of deployable) {
    it(`of ${contractName} has no opcode that is ruled out, and links no library`, () => {
      expect(forbiddenIn(deployedBytecode)).to.deep.equal([]);
      expect(forbiddenIn(bytecode)).to.deep.equal([]);
      expect(linkReferences).to.deep.equal({});
    });

    it(`of ${contractName} fits the size limits`, () => {
      expect(deployedBytecode.length / 2 - 1).to.be.at.most(MAX_CODE_SIZE);
      expect(bytecode.length / 2 - 1 + MAX_ARGUMENTS_SIZE).to.be.at.most(MAX_INIT_CODE_SIZE);
    });
  }
});
