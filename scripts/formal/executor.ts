// Runs bytecode on unknown words, down every path that some input can take. Gas is not modelled, and an opcode that a
// leaf helper has no use for is an error.
import { type Byte, byteTerm, readBytes, readWord, toBytes, writeBytes } from "./bytes.ts";
import { OPERATIONS } from "./operations.ts";
import { equal, not, range, sha256, type Term, WORD, type Word } from "./smt.ts";
import type { Solver } from "./solver.ts";

const MAX_STEPS = 100_000;
const MAX_MEMORY = 1n << 16n;
/** The values that an unknown offset or jump target may have. */
const MAX_CASES = 64;
const SHA256_PRECOMPILE = 2;

/** One way through the code. */
export interface Path {
  /** Defines its terms, and asserts what leads to it. */
  script: string[];
  /** `undefined` if it reverts. */
  returned: Word[] | undefined;
}

interface Machine {
  pc: number;
  steps: number;
  stack: Word[];
  memory: Byte[];
  returnData: Byte[];
  script: string[];
}

/** By opcode: the places on the stack, from its top, that must be known for it to run. */
const NEEDS_KNOWN: Record<number, number[]> = {
  0x35: [0],
  0x37: [0, 1, 2],
  0x51: [0],
  0x52: [0],
  0x53: [0],
  0x56: [0],
  0x57: [0],
  0x5e: [0, 1, 2],
  0xf3: [0, 1],
  0xfa: [1, 2, 3, 4, 5],
};

/** @param script Declares the unknown words of `calldata`, and asserts what is assumed of them. */
export async function* explore(
  solver: Solver,
  code: Uint8Array,
  calldata: readonly Byte[],
  script: readonly string[],
): AsyncGenerator<Path> {
  const waiting: Machine[] = [{ pc: 0, steps: 0, stack: [], memory: [], returnData: [], script: [...script] }];
  for (let machine = waiting.pop(); machine; machine = waiting.pop()) {
    const outcome = await run(solver, machine, code, calldata);
    if (Array.isArray(outcome)) waiting.push(...outcome);
    else yield outcome;
  }
}

/** Runs until the path ends, or parts into those that are given back. */
async function run(
  solver: Solver,
  machine: Machine,
  code: Uint8Array,
  calldata: readonly Byte[],
): Promise<Path | Machine[]> {
  const { stack } = machine;
  for (;;) {
    if (++machine.steps > MAX_STEPS) throw new Error(`a path takes over ${MAX_STEPS} steps`);
    const opcode = code[machine.pc] ?? 0;
    const unknown = NEEDS_KNOWN[opcode]?.find((place) => typeof stack.at(-1 - place) === "string");
    if (unknown !== undefined) return splitByValue(solver, machine, stack.length - 1 - unknown);
    if (opcode === 0x57 && typeof stack.at(-2) === "string") return splitByTruth(solver, machine, stack.length - 2);

    const ended = step(machine, code, calldata);
    if (ended) return ended;
  }
}

/** A copy in which `fact` holds, and the word at `place` on the stack is `value`. */
function fork(machine: Machine, fact: Term, place: number, value: bigint): Machine {
  const { stack, memory, script } = machine;
  return {
    ...machine,
    stack: stack.with(place, value),
    memory: memory.slice(),
    script: [...script, `(assert ${fact})`],
  };
}

async function splitByTruth(solver: Solver, machine: Machine, place: number): Promise<Machine[]> {
  const isZero = equal(machine.stack[place]!, 0);
  const [no, yes] = [fork(machine, isZero, place, 0n), fork(machine, not(isZero), place, 1n)];
  if (!(await solver.solve(no.script))) return [yes];
  return (await solver.solve(yes.script)) ? [no, yes] : [no];
}

async function splitByValue(solver: Solver, machine: Machine, place: number): Promise<Machine[]> {
  const word = machine.stack[place] as Term;
  const forks: Machine[] = [];
  for (const others = [...machine.script]; forks.length <= MAX_CASES;) {
    const [value] = (await solver.solve(others, [word])) ?? [];
    if (value === undefined) return forks;
    forks.push(fork(machine, equal(word, value), place, value));
    others.push(`(assert ${not(equal(word, value))})`);
  }
  throw new Error(`an offset at ${machine.pc} can have over ${MAX_CASES} values`);
}

/** Runs one opcode whose offsets are known. Gives the path if that ends it. */
function step(machine: Machine, code: Uint8Array, calldata: readonly Byte[]): Path | undefined {
  const { stack, memory, script } = machine;
  const pop = (): Word => stack.pop()!;
  const popOffset = (): number => {
    const offset = pop() as bigint;
    if (offset > MAX_MEMORY) throw new Error(`an offset at ${machine.pc} is ${offset}`);
    return Number(offset);
  };
  const define = (value: Term): Term => {
    const name = `v${script.length}`;
    // z3 4.8 takes quadratic time over a chain of `define-fun`.
    script.push(`(declare-const ${name} ${WORD}) (assert ${equal(name, value)})`);
    return name;
  };
  const push = (word: Word | number | boolean): undefined =>
    void stack.push(typeof word === "string" ? define(word) : BigInt.asUintN(256, BigInt(word)));
  const copy = (from: readonly Byte[]): undefined =>
    void writeBytes(memory, popOffset(), readBytes(from, popOffset(), popOffset()));

  const opcode = code[machine.pc++] ?? 0;
  const operation = OPERATIONS[opcode];
  if (operation) {
    const operands = range(operation.arity).map(pop);
    if (operands.every((operand) => typeof operand === "bigint")) return push(operation.known(...operands));
    return push(operation.symbolic(operands, (fact) => script.push(`(assert ${fact})`)));
  }
  if (opcode >= 0x5f && opcode <= 0x7f) {
    const data = code.subarray(machine.pc, (machine.pc += opcode - 0x5f));
    return push(data.reduce((value, byte) => (value << 8n) | BigInt(byte), 0n));
  }
  if (opcode >= 0x80 && opcode <= 0x8f) return void stack.push(stack.at(0x7f - opcode)!);
  if (opcode >= 0x90 && opcode <= 0x9f) {
    const [top, other] = [stack.length - 1, stack.length - 2 - (opcode - 0x90)];
    [stack[top], stack[other]] = [stack[other]!, stack[top]!];
    return undefined;
  }

  switch (opcode) {
    case 0x34: // CALLVALUE
      return push(0);
    case 0x35: // CALLDATALOAD
      return push(readWord(calldata, popOffset()));
    case 0x36: // CALLDATASIZE
      return push(calldata.length);
    case 0x37: // CALLDATACOPY
      return copy(calldata);
    case 0x39: // CODECOPY, for constants that the optimiser keeps as data
      return copy([...code]);
    case 0x3d: // RETURNDATASIZE
      return push(machine.returnData.length);
    case 0x50: // POP
      return void pop();
    case 0x51: // MLOAD
      return push(readWord(memory, popOffset()));
    case 0x52: // MSTORE
      return void writeBytes(memory, popOffset(), toBytes(pop()));
    case 0x53: // MSTORE8
      return void writeBytes(memory, popOffset(), toBytes(pop()).slice(31));
    case 0x56: // JUMP
      return void (machine.pc = popOffset());
    case 0x57: {
      // JUMPI
      const target = popOffset();
      if (pop() !== 0n) machine.pc = target;
      return undefined;
    }
    case 0x5a: // GAS
      return push(1n << 64n);
    case 0x5b: // JUMPDEST
      return undefined;
    case 0x5e: // MCOPY
      return copy(memory);
    case 0xf3: {
      // RETURN
      const [offset, length] = [popOffset(), popOffset()];
      return { script, returned: range(length / 32).map((i) => readWord(memory, offset + 32 * i)) };
    }
    case 0xfa: {
      // STATICCALL
      pop();
      if (popOffset() !== SHA256_PRECOMPILE) throw new Error("only calls to the SHA-256 precompile are modelled");
      machine.returnData = toBytes(define(sha256(readBytes(memory, popOffset(), popOffset()).map(byteTerm))));
      writeBytes(memory, popOffset(), machine.returnData.slice(0, popOffset()));
      return push(1);
    }
    case 0xfd: // REVERT
    case 0xfe: // INVALID
      return { script, returned: undefined };
    default:
      throw new Error(`opcode 0x${opcode.toString(16)} is not modelled`);
  }
}
