// A relay, HeaderRequests over it and a Bitcoin chain to feed it, with calls that carry ether from any account.
import { expect } from "chai";
import hre from "hardhat";
import { decodeErrorResult, encodeFunctionData, getAddress, numberToHex, parseEventLogs, toHex } from "viem";
import type { Address } from "viem";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";

export const KINDS = ["BtcRelay", "BtcRelayLite"] as const;
export const [HASH, VERSION, PARENT, MERKLE_ROOT, TIME, BITS, NONCE] = [0n, 1n, 2n, 3n, 4n, 5n, 6n];
export const CHECKPOINT = 20;
export const CONFIRMATIONS = 3;
export const DELAY = 86_400n;

/** As in ScriptedAccount. */
export const CONDUCT = { accept: 0, revert: 1, burnGas: 2, hugeReply: 3, hugeRevert: 4, reenter: 5 };

const REGTEST = 4;
const GAS = 16_000_000n;

let shared;

function connect() {
  return (shared ??= (async () => {
    // Gas is free here, so a balance shows rewards alone.
    const override = { initialBaseFeePerGas: 0, gasPrice: 0, minGasPrice: 0, allowBlocksWithSameTimestamp: true };
    const { provider, viem } = await hre.network.create({ override });
    const names = [...KINDS, "HeaderRequests", "ScriptedAccount", "DifficultyFeed"];
    const abi = (await Promise.all(names.map((name) => hre.artifacts.readArtifact(name)))).flatMap(({ abi }) => abi);
    const accounts = (await provider.request({ method: "eth_accounts" })).map((account) => getAddress(account));
    return { provider, viem, abi, accounts };
  })());
}

export async function rpc(method: string, ...params: unknown[]) {
  return (await connect()).provider.request({ method, params });
}

export const balanceOf = async (address: Address) => BigInt(await rpc("eth_getBalance", address, "latest"));
export const now = async () => BigInt((await rpc("eth_getBlockByNumber", "latest", false)).timestamp);
export const setNextTime = (time: bigint) => rpc("evm_setNextBlockTimestamp", Number(time));
export const word = (value: number) => numberToHex(value >>> 0, { size: 32 });
export const encode = ({ abi }, functionName: string, args: unknown[]) =>
  encodeFunctionData({ abi, functionName, args });

export async function deploy(name: string, args: unknown[] = []) {
  const { address, abi, read } = await (await connect()).viem.deployContract(name, args, { gas: GAS });
  return { address: getAddress(address), abi, read };
}

/**
 * Mines a call.
 * @param options.from An account, or a ScriptedAccount that makes the call.
 * @returns The events of every contract, each as `[name, ...values]`.
 */
export async function send(contract, name: string, args: unknown[], options = {}) {
  const { abi, accounts } = await connect();
  const { from = accounts[0], value = 0n, gas = GAS } = options;
  if (typeof from !== "string")
    return send(from, "act", [contract.address, encode(contract, name, args)], { value, gas });

  const call = { from, to: contract.address, data: encode(contract, name, args), value: toHex(value) };
  const limit = gas === "estimated" ? await rpc("eth_estimateGas", call) : toHex(gas);
  const hash = await rpc("eth_sendTransaction", { ...call, gas: limit, gasPrice: "0x0" });
  const { logs, gasUsed } = await rpc("eth_getTransactionReceipt", hash);
  const events = parseEventLogs({ abi, logs }).map(({ eventName, args }) => {
    const { inputs } = abi.find((item) => item.type === "event" && item.name === eventName);
    return [eventName, ...inputs.map((input) => args[input.name])];
  });
  return { hash, gasUsed: Number(gasUsed), events, named: (name) => events.filter(([event]) => event === name) };
}

/** `[name, ...values]` of the error that a call reverts with, `[]` if it gives none, and `undefined` if it succeeds. */
export async function refusalOf(action: Promise<unknown>) {
  try {
    await action;
    return undefined;
  } catch (error) {
    if (/out of gas/.test(error.message)) return [];
    let data;
    for (let link = error; link; link = link.cause) data = link.raw ?? link.data?.data ?? link.data ?? data;
    if (typeof data !== "string") throw error;
    if (data === "0x") return [];
    const { errorName, args = [] } = decodeErrorResult({ abi: (await connect()).abi, data });
    return [errorName, ...args];
  }
}

export async function expectRefusal(action: Promise<unknown>, ...refusal: unknown[]) {
  expect(await refusalOf(action)).to.deep.equal(refusal);
}

/** The relay starts five blocks past its checkpoint, so the blocks up to 23 are confirmed. */
export async function setUp(kind: string, { delay = DELAY, confirmations = CONFIRMATIONS } = {}) {
  const bitcoin = createRegtestChain({ startTime: 1_600_000_000 });
  bitcoin.mine(CHECKPOINT);
  const relay = await deploy(kind, [REGTEST, bitcoin.checkpoint(), confirmations]);
  const requests = await deploy("HeaderRequests", [relay.address, delay]);
  const [owner, alice, bob, responder] = (await connect()).accounts;
  const header = (height) => bitcoin.headers(Number(height), Number(height));

  const world = {
    ...{ bitcoin, relay, requests, owner, alice, bob, responder, header },
    hashAt: (height) => `0x${bitcoin.blockAt(Number(height)).hash}`,

    /** Mines blocks and gives them to the relay. */
    advance: (count: number) => send(relay, "submitHeaders", [bitcoin.headers(bitcoin.mine(count)[0].height)]),

    /** Replaces all after the checkpoint with a longer chain, on the relay too. */
    async reorg() {
      bitcoin.reorg(bitcoin.tip.height - CHECKPOINT);
      const { headers, epochStart } = bitcoin.checkpoint(CHECKPOINT);
      const fork = bitcoin.headers(CHECKPOINT + 1);
      if (kind === "BtcRelay") await send(relay, "submitHeaders", [fork]);
      else await send(relay, "submitFork", [CHECKPOINT, headers, epochStart, fork]);
    },

    request: (from, height, field, value = 0n) => send(requests, "request", [height, field], { from, value }),

    respond: (requester, height, field, { headers = header(height), from = responder, gas = GAS } = {}) =>
      send(requests, "response", [height, field, headers, requester.address ?? requester], { from, gas }),

    rewardOf: async (requester, height, field) =>
      (await requests.read.getRequest([height, field, requester.address ?? requester]))[0],

    async account({ onCallback = CONDUCT.accept, onEther = CONDUCT.accept, reentry = undefined } = {}) {
      const account = await deploy("ScriptedAccount");
      const data = reentry ? encode(requests, ...reentry(account)) : "0x";
      await send(account, "script", [onCallback, onEther, requests.address, data]);
      return account;
    },
  };
  await world.advance(5);
  return world;
}
