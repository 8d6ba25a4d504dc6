import { address, Block, networks, opcodes, payments, script, Transaction } from "bitcoinjs-lib";
import { addressToScript } from "../../relayer/bitcoin/address.ts";
import { toBareHex } from "../../relayer/bitcoin/bytes.ts";
import type { BlockRef, Hash } from "../../relayer/bitcoin/types.ts";
import { launchBcoin, launchBitcoind, RPC_PASSWORD, RPC_USER } from "./node-process.ts";
import { until } from "./service/wait.ts";

const COINBASE_MATURITY = 100;
const FEE = 10_000n;
const REPLACEABLE = 0xfffffffd;

export interface RegtestNodeOptions {
  /** Blocks to mine at the start. Default 120. Each payment spends one coinbase that has 100 confirmations. */
  blocks?: number;
  /** Default true. */
  txindex?: boolean;
}

export type RegtestNode = Awaited<ReturnType<typeof startRegtestNode>>;

/** A P2WSH output that anyone can spend, so that the tests need no wallet. Each `tag` gives another address. */
function anyoneCanSpend(tag: number) {
  const witnessScript = script.compile([script.number.encode(tag), opcodes.OP_DROP, opcodes.OP_TRUE]);
  const output = payments.p2wsh({ redeem: { output: witnessScript } }).output!;
  return { witnessScript, output, address: address.fromOutputScript(output, networks.regtest) };
}

/**
 * Starts a real Bitcoin node on regtest, which mines and validates every block itself: bcoin, or the bitcoind that
 * BTC_RELAY_TEST_BITCOIND names.
 */
export async function startRegtestNode({ blocks = 120, txindex = true }: RegtestNodeOptions = {}) {
  const bitcoind = process.env.BTC_RELAY_TEST_BITCOIND;
  const node = await (bitcoind ? launchBitcoind(bitcoind, txindex) : launchBcoin(txindex));
  // A new address after each reorg keeps a replacement from being the very block that it replaces.
  const miners = [anyoneCanSpend(0)];
  let nextCoinbase = 1;

  async function rpc(method: string, ...params: unknown[]) {
    const response = await fetch(`http://127.0.0.1:${node.rpcPort}`, {
      method: "POST",
      headers: {
        authorization: `Basic ${btoa(`${RPC_USER}:${RPC_PASSWORD}`)}`,
        "content-type": "application/json",
        connection: "close",
      },
      body: JSON.stringify({ id: 1, method, params }),
    });
    const { result, error } = await response.json();
    if (error) throw new Error(`${method}: ${error.message}`);
    return result;
  }

  const untilAnswered = (method: string, ...params: unknown[]) =>
    until(`the node answers ${method}`, () =>
      rpc(method, ...params).then(
        () => true,
        () => false,
      ),
    );
  const ready = () => untilAnswered("getblockcount");
  const readBlock = async (height: number) =>
    Block.fromHex(await rpc("getblock", await rpc("getblockhash", height), false));

  async function tip(): Promise<BlockRef> {
    const info = await rpc("getblockchaininfo");
    return { height: info.blocks, hash: info.bestblockhash };
  }

  async function mine(count = 1): Promise<BlockRef> {
    if (count > 0) await rpc("generatetoaddress", count, miners.at(-1)!.address);
    return tip();
  }

  async function broadcast(transaction: Transaction) {
    const txid = transaction.getId() as Hash;
    if (!(await rpc("getrawmempool")).includes(txid)) await rpc("sendrawtransaction", transaction.toHex());
    // bcoin answers before it has judged the transaction.
    await untilAnswered("getmempoolentry", txid);
    return txid;
  }

  /** Sends a segwit payment to the mempool. `to` is an address or an output script; `data` goes into an OP_RETURN. */
  async function pay(to: string | Uint8Array, satoshis: bigint | number, { data }: { data?: Uint8Array } = {}) {
    const height = nextCoinbase++;
    if ((await tip()).height + 1 < height + COINBASE_MATURITY) throw new Error("no coinbase is mature: mine more");

    const coinbase = (await readBlock(height)).transactions![0];
    const [coin] = coinbase.outs;
    const miner = miners.find(({ output }) => toBareHex(output) === toBareHex(coin.script))!;
    const transaction = new Transaction();
    transaction.addInput(coinbase.getHash(), 0, REPLACEABLE);
    transaction.setWitness(0, [miner.witnessScript]);
    transaction.addOutput(typeof to === "string" ? addressToScript(to, "regtest") : to, BigInt(satoshis));
    if (data) transaction.addOutput(script.compile([opcodes.OP_RETURN, data]), 0n);
    transaction.addOutput(miner.output, coin.value - BigInt(satoshis) - FEE);
    return broadcast(transaction);
  }

  /**
   * Replaces the last `depth` blocks with `length` new ones. Their payments are mined again in the first of those, or
   * with `doubleSpend` give way to transactions that pay the sender.
   */
  async function reorg(depth: number, length = depth + 1, { doubleSpend = false } = {}) {
    const first = (await tip()).height - depth + 1;
    const replaced = await Promise.all(Array.from({ length: depth }, (_, i) => readBlock(first + i)));
    await rpc("invalidateblock", replaced[0].getId());
    for (const transaction of replaced.flatMap((block) => block.transactions!.slice(1))) {
      const total = transaction.outs.reduce((sum, { value }) => sum + value, 0n);
      if (doubleSpend) transaction.outs = [{ script: miners[0].output, value: total - FEE }];
      await broadcast(transaction);
    }
    miners.push(anyoneCanSpend(miners.length));
    return mine(length);
  }

  async function start() {
    await node.up();
    await ready();
  }

  await ready();
  await mine(blocks);
  return {
    implementation: node.implementation,
    /** For `--source`, with its login. */
    url: `http://${RPC_USER}:${RPC_PASSWORD}@127.0.0.1:${node.rpcPort}`,
    p2pUrl: `p2p://127.0.0.1:${node.p2pPort}`,
    rpcPort: node.rpcPort,
    p2pPort: node.p2pPort,
    rpc,
    tip,
    mine,
    broadcast,
    pay,
    reorg,
    /** Takes the node off the network. `start` brings it back on the same ports, with its chain. */
    stop: node.down,
    start,
    restart: () => node.down().then(start),
    /** Ends the process for good. */
    close: node.destroy,
  };
}
