import { hex, type ServedChain } from "./served-chain.ts";
import { startHttpStandIn } from "./server.ts";

const CHAIN_NAMES = { mainnet: "main", testnet3: "test", testnet4: "testnet4", signet: "signet", regtest: "regtest" };
const NO_TXINDEX =
  "No such mempool transaction. Use -txindex or provide a block hash to enable blockchain transaction queries.";

export interface BitcoindOptions {
  /** As `rpcwhitelist`: a request with any other method gets HTTP 403. */
  whitelist?: string[];
  /** The most calls in a batch, as at a hosted node. */
  maxBatch?: number;
  /** Wanted in `x-api-key`, in place of a login. */
  apiKey?: string;
  /** The node is in its initial download, and has this many headers above its last block. */
  headersAhead?: number;
  /** The lowest block that it keeps. */
  pruneHeight?: number;
  txindex?: boolean;
}

/**
 * Serves `chain` by the calls of Bitcoin Core's JSON-RPC that the bitcoind source makes. It has no long poll. Tests may
 * change `options` while it runs.
 */
export function startBitcoind(chain: ServedChain, options: BitcoindOptions = {}) {
  const error = (code: number, message: string) => ({ error: { code, message } });
  const orError = (result: unknown, code: number, message: string) => (result ? { result } : error(code, message));

  function answer(method: string, [key, verbose]: [string & number, unknown]) {
    const tip = { blocks: chain.tipHeight, bestblockhash: chain.hash(chain.tipHeight) };
    switch (method) {
      case "getblockchaininfo": {
        const { headersAhead, pruneHeight } = options;
        const sync = { headers: tip.blocks + (headersAhead ?? 0), initialblockdownload: headersAhead !== undefined };
        const pruning = { pruned: pruneHeight !== undefined, pruneheight: pruneHeight };
        return { result: { chain: CHAIN_NAMES[chain.data.network], ...tip, ...sync, ...pruning } };
      }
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
        if (chain.heightOf(key)! < (options.pruneHeight ?? 0)) return error(-1, "Block not available (pruned data)");
        const raw = chain.block(key);
        return orError(raw && hex(raw), -5, "Block not found");
      }
      case "getrawtransaction": {
        const { txindex = true } = options;
        const found = txindex && chain.locate(key);
        const result = found ? { blockhash: chain.hash(found.height) } : chain.mempool.has(key) && { txid: key };
        return orError(result, -5, txindex ? "No such mempool or blockchain transaction" : NO_TXINDEX);
      }
      case "gettxoutproof":
        return error(-5, "Transaction not yet in block");
      case "getmempoolentry":
        return orError(chain.mempool.has(key) && {}, -5, "Transaction not in mempool");
      default:
        return error(-32601, "Method not found");
    }
  }

  return startHttpStandIn(
    chain,
    (host) => (options.apiKey ? `http://${host}` : `http://user:password@${host}`),
    (_url, body, { headers }) => {
      const { apiKey, whitelist, maxBatch = Infinity } = options;
      const isKnown = apiKey
        ? headers["x-api-key"] === apiKey
        : headers.authorization === `Basic ${btoa("user:password")}`;
      if (!isKnown) return { status: 401 };

      const reply = ({ id, method, params }) => ({ jsonrpc: "2.0", id, ...answer(method, params) });
      const calls = JSON.parse(body);
      if (whitelist && [calls].flat().some(({ method }) => !whitelist.includes(method))) return { status: 403 };
      if (calls.length > maxBatch) return { status: 400, body: { statusCode: 400, message: "Batch is too large" } };
      return { body: Array.isArray(calls) ? calls.map(reply) : reply(calls) };
    },
  );
}
