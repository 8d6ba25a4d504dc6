import { hex, type ServedChain } from "./served-chain.ts";
import { startHttpStandIn } from "./server.ts";

const CHAIN_NAMES = { mainnet: "main", testnet3: "test", testnet4: "testnet4", signet: "signet", regtest: "regtest" };

/** Serves `chain` by the calls of Bitcoin Core's JSON-RPC that the bitcoind source makes. It has no long poll. */
export function startBitcoind(chain: ServedChain) {
  const error = (code: number, message: string) => ({ error: { code, message } });
  const orError = (result: unknown, code: number, message: string) => (result ? { result } : error(code, message));

  function answer(method: string, [key, verbose]: [string & number, unknown]) {
    const tip = { blocks: chain.tipHeight, bestblockhash: chain.hash(chain.tipHeight) };
    switch (method) {
      case "getblockchaininfo":
        return { result: { chain: CHAIN_NAMES[chain.data.network], ...tip } };
      case "getbestblockhash":
        return { result: tip.bestblockhash };
      case "getblockhash":
        return orError(chain.hash(key), -8, "Block height out of range");
      case "getblockheader": {
        const height = chain.heightOf(key);
        if (height === undefined) return error(-5, "Block not found");
        const chainwork = chain.data.chainWork?.(height)?.toString(16).padStart(64, "0");
        return { result: verbose ? { hash: key, height, chainwork } : hex(chain.header(height)!) };
      }
      case "getblock": {
        const raw = chain.block(key);
        return orError(raw && hex(raw), -5, "Block not found");
      }
      case "getrawtransaction": {
        const found = chain.locate(key);
        const result = found ? { blockhash: chain.hash(found.height) } : chain.mempool.has(key) && { txid: key };
        return orError(result, -5, "No such mempool or blockchain transaction");
      }
      case "getmempoolentry":
        return orError(chain.mempool.has(key) && {}, -5, "Transaction not in mempool");
      default:
        return error(-32601, "Method not found");
    }
  }

  return startHttpStandIn(
    chain,
    (host) => `http://user:password@${host}`,
    (_url, body, { headers }) => {
      if (headers.authorization !== `Basic ${btoa("user:password")}`) return { status: 401 };

      const reply = ({ id, method, params }) => ({ jsonrpc: "2.0", id, ...answer(method, params) });
      const calls = JSON.parse(body);
      return { body: Array.isArray(calls) ? calls.map(reply) : reply(calls) };
    },
  );
}
