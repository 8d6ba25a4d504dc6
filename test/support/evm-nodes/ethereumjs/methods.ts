import { bytesToHex } from "@ethereumjs/util";
import { type Hex, pad, toHex, zeroAddress } from "viem";
import { RpcRefusal } from "../refusal.ts";
import { BASE_FEE, type Chain, type MinedBlock } from "./chain.ts";

const TIP = 1_000_000_000n;

function placeOf({ number, hash, mined }: MinedBlock) {
  return { blockNumber: toHex(number), blockHash: hash, transactionHash: mined!.hash, transactionIndex: "0x0" };
}

function logsOf(block: MinedBlock) {
  return (block.mined?.result.receipt.logs ?? []).map(([address, topics, data], index) => ({
    ...placeOf(block),
    address: bytesToHex(address),
    topics: topics.map(bytesToHex),
    data: bytesToHex(data),
    logIndex: toHex(index),
    removed: false,
  }));
}

function transactionOf(block: MinedBlock) {
  const { tx, hash, result } = block.mined!;
  const { gasLimit, data, to = null, ...fields } = tx.toJSON();
  const gasPrice = toHex(result.amountSpent / result.totalGasSpent);
  const from = tx.getSenderAddress().toString();
  return { ...fields, ...placeOf(block), hash, from, to, gas: gasLimit, input: data, gasPrice };
}

function receiptOf(block: MinedBlock) {
  const { from, to, type, gasPrice } = transactionOf(block);
  const { totalGasSpent, createdAddress, execResult, bloom } = block.mined!.result;
  return {
    ...placeOf(block),
    ...{ from, to, type, effectiveGasPrice: gasPrice },
    status: execResult.exceptionError ? "0x0" : "0x1",
    gasUsed: toHex(totalGasSpent),
    cumulativeGasUsed: toHex(totalGasSpent),
    contractAddress: createdAddress?.toString() ?? null,
    logs: logsOf(block),
    logsBloom: bytesToHex(bloom.bitvector),
  };
}

/** Whether a filter's entry, which is nothing, a value or a choice of values, admits `value`. */
const admits = (wanted: Hex | Hex[] | null | undefined, value: Hex) =>
  !wanted?.length || [wanted].flat().some((one) => one.toLowerCase() === value);

/** The JSON-RPC methods that the relayer uses, and a few of anvil's that control the chain. */
export function methodsOf(chain: Chain) {
  function find(tag: string | { blockHash?: Hex; blockNumber?: Hex } = "latest"): MinedBlock | undefined {
    if (typeof tag === "object") return tag.blockHash ? byHash(tag.blockHash) : find(tag.blockNumber);
    if (tag === "pending") return chain.next();
    if (tag === "earliest") return chain.blocks[0];
    return tag.startsWith("0x") ? chain.blocks[Number(tag)] : chain.tip();
  }
  function at(tag?) {
    const block = find(tag);
    if (!block) throw new RpcRefusal(-32000, "header not found");
    return block;
  }
  const byHash = (wanted: Hex) => chain.blocks.find(({ hash }) => hash === wanted);
  const holding = (hash: Hex) => chain.blocks.find(({ mined }) => mined?.hash === hash);
  const account = (address: Hex, tag) => at(tag).state[0].get(address.toLowerCase());

  const blockOf = (block: MinedBlock | undefined, whole: boolean) =>
    block && {
      number: toHex(block.number),
      hash: block.hash,
      parentHash: block.parentHash,
      timestamp: toHex(block.timestamp),
      miner: zeroAddress,
      gasLimit: toHex(chain.gasLimit),
      gasUsed: toHex(block.mined?.result.totalGasSpent ?? 0),
      baseFeePerGas: toHex(BASE_FEE),
      transactions: block.mined ? [whole ? transactionOf(block) : block.mined.hash] : [],
    };

  return {
    eth_chainId: () => toHex(chain.chainId),
    eth_blockNumber: () => toHex(chain.tip().number),
    eth_gasPrice: () => toHex(BASE_FEE + TIP),
    eth_maxPriorityFeePerGas: () => toHex(TIP),
    eth_getBlockByNumber: (tag, whole) => blockOf(find(tag), whole),
    eth_getBlockByHash: (hash, whole) => blockOf(byHash(hash), whole),
    eth_getBalance: (address, tag) => toHex(account(address, tag)?.balance ?? 0),
    eth_getTransactionCount: (address, tag) => toHex(account(address, tag)?.nonce ?? 0),
    eth_getCode: (address, tag) => toHex(at(tag).state[1].get(address.toLowerCase()) ?? ""),
    eth_getStorageAt: (address, slot, tag) =>
      pad(toHex(at(tag).state[2].get(`${address.toLowerCase()}_${toHex(BigInt(slot), { size: 32 })}`) ?? "")),
    eth_call: (call, tag) => chain.call(call, at(tag)),
    eth_estimateGas: async (call, tag = "pending") => toHex(await chain.estimate(call, at(tag))),
    eth_sendRawTransaction: (raw) => chain.send(raw),
    eth_getTransactionByHash: (hash) => holding(hash) && transactionOf(holding(hash)!),
    eth_getTransactionReceipt: (hash) => holding(hash) && receiptOf(holding(hash)!),
    eth_getLogs({ blockHash, fromBlock, toBlock, address, topics = [] }) {
      const blocks = blockHash ? [at({ blockHash })] : chain.blocks.slice(at(fromBlock).number, at(toBlock).number + 1);
      return blocks
        .flatMap(logsOf)
        .filter((log) => admits(address, log.address) && topics.every((topic, i) => admits(topic, log.topics[i])));
    },

    anvil_setBalance: (address, balance) => chain.setBalance(address, BigInt(balance)),
    anvil_mine(count = "0x1", interval = "0x0") {
      for (let i = 0; i < Number(count); i++) {
        chain.passTime(Number(interval));
        chain.mineEmpty();
      }
    },
    evm_mine: () => chain.mineEmpty(),
    evm_increaseTime: (seconds) => chain.passTime(Number(seconds)),
    evm_setNextBlockTimestamp: (time) => chain.setTime(Number(time)),
  };
}
