// A thin client for Hardhat's in-process EVM: no gas estimation, no polling, and reverts decoded to name and values.
import { expect } from "chai";
import hre from "hardhat";
import {
  decodeErrorResult,
  decodeEventLog,
  decodeFunctionResult,
  encodeDeployData,
  encodeFunctionData,
  getAddress,
  prepareEncodeFunctionData,
  toHex,
  type Abi,
  type Address,
  type Hex,
} from "viem";

/** Far above any real chain's, so that a test can send thousands of headers at once. */
const GAS_LIMIT = 600_000_000n;
const CALLS_AT_ONCE = 250;

let shared;

/** One chain for all tests. Each deploys its own contracts. */
function connect() {
  shared ??= (async () => {
    const override = {
      blockGasLimit: GAS_LIMIT,
      transactionGasCap: false as const,
      allowBlocksWithSameTimestamp: true,
    };
    const { provider } = await hre.network.create({ override });
    const [from] = await provider.request({ method: "eth_accounts" });
    return { provider, from };
  })();
  return shared;
}

let frozenTime: number | undefined;

export async function request(method: string, ...params: unknown[]) {
  const { provider } = await connect();
  try {
    return await provider.request({ method, params });
  } finally {
    // A time holds for one block. A later block that passed it would make every further transaction fail here.
    if (frozenTime && method === "eth_sendTransaction") await request("evm_setNextBlockTimestamp", frozenTime);
  }
}

/** Ample for what the data can ask. No more, since Hardhat keeps a trace of each step of a call that never ends. */
const gasFor = (data: Hex) => BigInt(Math.min(12_000_000 + 1_500 * data.length, Number(GAS_LIMIT)));

async function transaction(fields: { to?: Address; data: Hex }, gas = gasFor(fields.data)) {
  return { from: (await connect()).from, gas: toHex(gas), gasPrice: toHex(10 ** 9), ...fields };
}

/** Stops the chain's clock a minute from now, or moves it on by a minute, and returns the time of all blocks to come. */
export async function freezeClock(): Promise<number> {
  frozenTime = Number((await request("eth_getBlockByNumber", "latest", false)).timestamp) + 60;
  await request("evm_setNextBlockTimestamp", frozenTime);
  return frozenTime;
}

export class Revert extends Error {
  readonly data: Hex;
  readonly errorName: string;
  readonly values: readonly unknown[];

  constructor(abi: Abi, data: Hex) {
    const { errorName, args = [] } = decodeError(abi, data);
    super(`reverted with ${errorName}(${args.join(", ")})`);
    this.data = data;
    this.errorName = errorName;
    this.values = args;
  }
}

function decodeError(abi: Abi, data: Hex) {
  try {
    return decodeErrorResult({ abi, data });
  } catch {
    return { errorName: "UnknownError", args: [data] };
  }
}

async function decodingReverts<T>(abi: Abi, action: Promise<T>): Promise<T> {
  try {
    return await action;
  } catch (error) {
    const data = error.data?.data ?? error.data;
    throw typeof data === "string" ? new Revert(abi, data as Hex) : error;
  }
}

export class Contract {
  readonly address: Address;
  readonly abi: Abi;
  readonly #functions = new Map();

  constructor(address: Address, abi: Abi) {
    this.address = address;
    this.abi = abi;
  }

  /** The result of a call that is not mined. */
  async read(name: string, ...args: unknown[]) {
    return this.#decode(name, args, await this.readRaw(this.encode(name, args)));
  }

  async readRaw(data: Hex): Promise<Hex> {
    return decodingReverts(this.abi, request("eth_call", await transaction({ to: this.address, data }), "pending"));
  }

  /** Many static calls of one function at once. A call that fails gives its `Revert`. */
  async readAll(name: string, argumentLists: unknown[][]) {
    const caller = await batchCaller();
    const results = [];
    for (let i = 0; i < argumentLists.length; i += CALLS_AT_ONCE) {
      const lists = argumentLists.slice(i, i + CALLS_AT_ONCE);
      const calls = lists.map((args) => this.encode(name, args));
      const replies = await caller.read("callAll", this.address, calls);
      results.push(
        ...replies.map(({ ok, data }, j) => (ok ? this.#decode(name, lists[j], data) : new Revert(this.abi, data))),
      );
    }
    return results;
  }

  /** Mines a call, and gives the events of it that this contract's ABI knows, as `[name, ...values]`. */
  send(name: string, ...args: unknown[]) {
    return this.#mine(name, args);
  }

  /** As `send`, with no more gas than the node estimates. */
  async sendEstimated(name: string, ...args: unknown[]) {
    const call = await transaction({ to: this.address, data: this.encode(name, args) });
    return this.#mine(name, args, BigInt(await decodingReverts(this.abi, request("eth_estimateGas", call))));
  }

  encode(name: string, args: unknown[]): Hex {
    return encodeFunctionData({ ...this.#function(name, args), args });
  }

  async #mine(name: string, args: unknown[], gas?: bigint) {
    const receipt = await mine(this.abi, { to: this.address, data: this.encode(name, args) }, gas);
    return { gasUsed: Number(receipt.gasUsed), events: receipt.logs.flatMap((log) => this.#event(log)) };
  }

  #decode(name: string, args: unknown[], data: Hex) {
    return decodeFunctionResult({ abi: this.#function(name, args).abi, data });
  }

  /** Overloads are told apart by their number of arguments, or named by signature: `verifyTx(bytes,int256,…)`. */
  #function(name: string, args: unknown[]) {
    const key = `${name}/${args.length}`;
    if (!this.#functions.has(key)) {
      const signature = (item) => `${item.name}(${item.inputs.map(({ type }) => type).join(",")})`;
      const matches = this.abi.filter(
        (item) =>
          item.type === "function" &&
          item.inputs.length === args.length &&
          (item.name === name || signature(item) === name),
      );
      expect(matches, `functions that match ${key}`).to.have.lengthOf(1);
      this.#functions.set(key, prepareEncodeFunctionData({ abi: matches }));
    }
    return this.#functions.get(key);
  }

  #event({ topics, data }) {
    try {
      const { eventName, args } = decodeEventLog({ abi: this.abi, topics, data });
      const { inputs } = this.abi.find((item) => item.type === "event" && item.name === eventName);
      return [[eventName, ...inputs.map(({ name }) => args[name])]];
    } catch {
      return [];
    }
  }
}

async function mine(abi: Abi, fields: { to?: Address; data: Hex }, gas?: bigint) {
  const hash = await decodingReverts(abi, request("eth_sendTransaction", await transaction(fields, gas)));
  return request("eth_getTransactionReceipt", hash);
}

export async function abiOf(name: string): Promise<Abi> {
  return (await hre.artifacts.readArtifact(name)).abi;
}

export async function deploy(name: string, ...args: unknown[]): Promise<Contract> {
  return deployCode(await hre.artifacts.readArtifact(name), args);
}

export const CHEAP_HASH = toHex(0xf2, { size: 20 });

/** As `deploy`, with each call of the SHA-256 precompile sent to `CheapHash` instead. No other byte changes. */
export async function deployWithCheapHash(name: string, ...args: unknown[]): Promise<Contract> {
  const { deployedBytecode } = await hre.artifacts.readArtifact("CheapHash");
  await request("hardhat_setCode", CHEAP_HASH, deployedBytecode);
  const { abi, bytecode } = await hre.artifacts.readArtifact(name);
  // PUSH1 2, GAS, STATICCALL
  return deployCode({ abi, bytecode: bytecode.replaceAll("60025afa", "60f25afa") }, args);
}

async function deployCode({ abi, bytecode }, args: unknown[]): Promise<Contract> {
  const receipt = await mine(abi, { data: encodeDeployData({ abi, bytecode, args }) });
  return new Contract(getAddress(receipt.contractAddress), abi);
}

let caller;
const batchCaller = () => (caller ??= deploy("BatchCaller"));

/** Makes numbers and bigints comparable, and turns a `Revert` into `[name, ...values]`. */
function plain(value) {
  if (typeof value === "number") return BigInt(value);
  if (value instanceof Revert) return plain([value.errorName, ...value.values]);
  if (Array.isArray(value)) return value.map(plain);
  if (typeof value !== "object" || value === null) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, plain(item)]));
}

export function expectSame(actual: unknown, expected: unknown, message?: string) {
  expect(plain(actual), message).to.deep.equal(plain(expected));
}

/** What an action gives, or its `Revert`. */
export async function outcomeOf(action: Promise<unknown>) {
  try {
    return await action;
  } catch (error) {
    if (error instanceof Revert) return error;
    throw error;
  }
}

export async function expectRevert(action: Promise<unknown>, name: string, ...values: unknown[]) {
  const outcome = await outcomeOf(action);
  expect(outcome, `a revert with ${name}`).to.be.instanceOf(Revert);
  expectSame(outcome, [name, ...values]);
}
