import { hash } from "node:crypto";
import { createBlock } from "@ethereumjs/block";
import { createCustomCommon, Mainnet } from "@ethereumjs/common";
import { createLegacyTx, createTxFromRLP, type TypedTransaction } from "@ethereumjs/tx";
import { bytesToHex, createAddressFromString, createBlockLevelAccessList, hexToBytes } from "@ethereumjs/util";
import { createVM, runTx, type RunTxResult } from "@ethereumjs/vm";
import { type Address, type Hex, keccak256, toHex, zeroAddress, zeroHash } from "viem";
import { RpcRefusal } from "../refusal.ts";
import { type Snapshot, State } from "./state.ts";

export const BASE_FEE = 1_000_000_000n;

/** EIP-7825. Under `amsterdam` it binds execution only. */
const MAX_TX_GAS = 16_777_216n;

export interface ChainOptions {
  hardfork: string;
  chainId: number;
  gasLimit: bigint;
  timestamp: number;
}

export interface Call {
  from?: Address;
  to?: Address | null;
  data?: Hex;
  input?: Hex;
  value?: Hex;
  gas?: Hex;
}

export interface MinedBlock {
  number: number;
  hash: Hex;
  parentHash: Hex;
  timestamp: number;
  state: Snapshot;
  /** A block has one transaction at most. */
  mined?: { hash: Hex; tx: TypedTransaction; result: RunTxResult };
}

export type Chain = Awaited<ReturnType<typeof createChain>>;

/** Blocks, and the state after each. Its functions must not overlap in time. */
export async function createChain({ hardfork, chainId, gasLimit, timestamp }: ChainOptions) {
  const customCrypto = { sha256: (data: Uint8Array) => new Uint8Array(hash("sha256", data, "buffer")) };
  const common = createCustomCommon({ chainId }, Mainnet, { hardfork, customCrypto });
  const state = new State({ common });
  const vm = await createVM({ common, stateManager: state });
  const isCapped = common.isActivatedEIP(7825) && !common.isActivatedEIP(8037);
  const mostGas = isCapped && gasLimit > MAX_TX_GAS ? MAX_TX_GAS : gasLimit;

  const empty: Snapshot = [new Map(), new Map(), new Map()];
  const blocks: MinedBlock[] = [{ number: 0, hash: keccak256("0x"), parentHash: zeroHash, timestamp, state: empty }];
  const tip = () => blocks.at(-1)!;
  const seconds = () => Math.floor(Date.now() / 1000);
  let clockOffset = timestamp - seconds();

  const next = (): MinedBlock => {
    const { number, hash: parentHash, state } = tip();
    const timestamp = Math.max(tip().timestamp, seconds() + clockOffset);
    return { number: number + 1, hash: keccak256(toHex(parentHash + timestamp)), parentHash, timestamp, state };
  };

  async function run(tx: TypedTransaction, { number, timestamp, state: before }: MinedBlock, isCall: boolean) {
    const after = state.open(before);
    if (common.isActivatedEIP(7928)) vm.evm.blockLevelAccessList = createBlockLevelAccessList();
    const header = { number, timestamp, gasLimit, baseFeePerGas: isCall ? 0n : BASE_FEE };
    const block = createBlock({ header }, { common, skipConsensusFormatValidation: true });
    return { after, result: await runTx(vm, { tx, block, skipNonce: isCall }) };
  }

  async function simulate({ from = zeroAddress, to, data, input, value }: Call, at: MinedBlock, gas: bigint) {
    const sender = createAddressFromString(from);
    const nonce = at.state[0].get(sender.toString())?.nonce;
    const fields = { to: to ?? undefined, data: data ?? input, value, nonce, gasLimit: gas };
    const tx = createLegacyTx(fields, { common, freeze: false });
    tx.getSenderAddress = () => sender;
    return (await run(tx, at, true)).result;
  }

  const gasOf = (call: Call) => (call.gas && BigInt(call.gas) < mostGas ? BigInt(call.gas) : mostGas);

  function succeeded(result: RunTxResult) {
    const { exceptionError, returnValue } = result.execResult;
    if (!exceptionError) return result;
    if (exceptionError.error === "revert") throw new RpcRefusal(3, "execution reverted", bytesToHex(returnValue));
    throw new RpcRefusal(-32000, exceptionError.error);
  }

  return {
    blocks,
    tip,
    next,
    chainId,
    gasLimit,
    mineEmpty: () => void blocks.push(next()),
    passTime: (by: number) => void (clockOffset += by),
    setTime: (to: number) => void (clockOffset = to - seconds()),

    async setBalance(address: Address, balance: bigint) {
      tip().state = state.open(tip().state);
      await state.modifyAccountFields(createAddressFromString(address), { balance });
    },

    async call(call: Call, at: MinedBlock) {
      return bytesToHex(succeeded(await simulate(call, at, gasOf(call))).execResult.returnValue);
    },

    /** Enough, and at most some 2% more than the least that is. */
    async estimate(call: Call, at: MinedBlock) {
      let enough = gasOf(call);
      const { totalGasSpent, gasRefund } = succeeded(await simulate(call, at, enough));
      let tooLittle = totalGasSpent - 1n;
      let guess = ((totalGasSpent + gasRefund + 2300n) * 64n) / 63n;
      while (guess < enough) {
        if ((await simulate(call, at, guess)).execResult.exceptionError) tooLittle = guess;
        else enough = guess;
        if ((enough - tooLittle) * 50n < enough || enough - tooLittle < 4000n + gasRefund) break;
        guess = (enough + tooLittle) / 2n < tooLittle * 2n ? (enough + tooLittle) / 2n : tooLittle * 2n;
      }
      return enough;
    },

    /** Mines the transaction at once, or refuses it: there is no pool. */
    async send(raw: Hex) {
      const tx = createTxFromRLP(hexToBytes(raw), { common });
      const nonce = tip().state[0].get(tx.getSenderAddress().toString())?.nonce ?? 0n;
      if (tx.nonce < nonce) throw new RpcRefusal(-32000, `nonce too low: next nonce ${nonce}, tx nonce ${tx.nonce}`);
      if (tx.gasLimit > gasLimit) throw new RpcRefusal(-32000, "exceeds block gas limit");
      const block = next();
      const { after, result } = await run(tx, block, false);
      blocks.push({ ...block, state: after, mined: { hash: keccak256(raw), tx, result } });
      return keccak256(raw);
    },
  };
}
