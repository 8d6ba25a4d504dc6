import { hex, idOf, reversedHex, type ServedChain } from "./served-chain.ts";
import { type Reply, startHttpStandIn } from "./server.ts";

export interface EsploraOptions {
  /**
   * `electrs` is Blockstream's server, and mempool.space's under /api. `mempool` is mempool's own back end on top of an
   * Electrum server, and `mempool-core` the same on Bitcoin Core alone, with no histories and no Merkle proofs.
   */
  flavor?: "electrs" | "mempool" | "mempool-core";
  /** How many blocks mempool's own tip, which it polls for, is behind its node's. It states heights too low by that. */
  pollerLag?: number;
  /** Headers by height that mempool lists though a reorg has replaced them, as it does without its database. */
  staleHeaders?: Map<number, Uint8Array>;
  prefix?: string;
  /** What each transaction is said to pay, while the chain lies about payments. */
  forgedScript?: Uint8Array;
}

const missing = (what: string): Reply => ({ status: 404, body: what });
/** mempool's answer to nearly every failure. */
const failed = (error: string, status = 500): Reply => ({ status, body: { error } });
const NO_SUCH_TRANSACTION = "No such mempool or blockchain transaction";

/** Serves `chain` by Esplora's HTTP API. Tests may change `pollerLag` and `staleHeaders` in `options` while it runs. */
export function startEsplora(chain: ServedChain, options: EsploraOptions = {}) {
  const { flavor = "electrs", prefix = "/api", forgedScript } = options;
  const electrs = flavor === "electrs";
  const pollerLag = () => options.pollerLag ?? 0;

  function describeBlock(height: number, stale?: Uint8Array) {
    const header = Buffer.from(stale ?? chain.header(height)!);
    return {
      id: stale ? idOf(stale) : chain.hash(height),
      height,
      version: header.readUInt32LE(0),
      timestamp: header.readUInt32LE(68),
      merkle_root: reversedHex(header.subarray(36, 68)),
      previousblockhash: height === 0 ? null : reversedHex(header.subarray(4, 36)),
      nonce: header.readUInt32LE(76),
      bits: header.readUInt32LE(72),
      ...(!electrs && { extras: { header: hex(header) } }),
    };
  }

  function blocks(asked: number | undefined): Reply {
    const tip = chain.tipHeight - pollerLag();
    const top = asked ?? tip;
    if (electrs && !chain.header(top)) return missing("Block not found");

    const heights = Array.from({ length: electrs ? 10 : 15 }, (_, i) => top - i);
    const listed = heights.filter((height) => height <= tip && chain.header(height));
    return { body: listed.map((height) => describeBlock(height, options.staleHeaders?.get(height))) };
  }

  const statusAt = (height?: number) =>
    height === undefined
      ? { confirmed: false }
      : { confirmed: true, block_height: height - pollerLag(), block_hash: chain.hash(height) };

  function history(scriptHash: string, after: string | null | undefined): Reply {
    const confirmed = chain
      .history(scriptHash)
      .reverse()
      .map(({ txid, height, scripts }) => ({
        txid,
        vout: (chain.lie === "payment" && forgedScript ? [forgedScript] : scripts).map((s) => ({
          scriptpubkey: hex(s),
        })),
        status: statusAt(height),
      }));
    const waiting = chain.unconfirmed(scriptHash).map((txid) => ({ txid, vout: [], status: statusAt() }));
    const all = electrs ? confirmed : [...waiting, ...confirmed];
    if (!electrs && all.length > chain.maxHistory) return failed("Failed to get script hash transactions");

    const position = all.findIndex(({ txid }) => txid === after);
    if (electrs) return { body: after && position < 0 ? [] : all.slice(position + 1, position + 26) };
    // mempool starts over after the first transaction of the list, and after one that is not in it.
    const start = position > 0 ? position + 1 : 0;
    return { body: all.slice(start, start + 10) };
  }

  function merkleProof(txid: string): Reply {
    if (flavor === "mempool-core")
      return failed("Method getTransactionMerkleProof not supported by the Bitcoin RPC API.");

    const found = chain.locate(txid);
    if (electrs && !found) return missing("Transaction not found or is unconfirmed");
    if (!found) return failed(`${NO_SUCH_TRANSACTION}. Use gettransaction for wallet transactions.`);
    // mempool asks its Electrum server at the height that it states itself.
    if (!electrs && (pollerLag() > 0 || found.height > chain.tipHeight - chain.indexLag)) {
      return failed("Failed to get transaction merkle proof");
    }
    return { body: { block_height: found.height, merkle: found.siblings.map(reversedHex), pos: found.index } };
  }

  function transaction(txid: string, part: string): Reply | undefined {
    if (part === "merkle-proof") return merkleProof(txid);

    const raw = chain.rawTransaction(txid);
    const unknown = electrs ? missing("Transaction not found") : failed(NO_SUCH_TRANSACTION, 404);
    if (part === "hex") return raw ? { body: hex(raw) } : unknown;
    if (part === "status") return raw || electrs ? { body: statusAt(chain.locate(txid)?.height) } : unknown;
    return undefined;
  }

  function route(url: URL): Reply | undefined {
    const [kind, key, part, ...rest] = url.pathname.slice(prefix.length + 1).split("/");
    const orMissing = (body: unknown) =>
      body !== undefined ? { body } : electrs ? missing("Block not found") : failed("Failed to get block");

    if (kind === "blocks") return blocks(key === undefined ? undefined : Number(key));
    if (kind === "block-height") return orMissing(chain.hash(Number(key)));
    if (kind === "block" && !part) {
      const height = chain.heightOf(key);
      return orMissing(height === undefined ? undefined : describeBlock(height));
    }
    if (kind === "block" && part === "raw") return orMissing(chain.block(key));
    if (kind === "block" && part === "txid" && electrs)
      return orMissing(chain.at(chain.heightOf(key)!, Number(rest[0]))?.txid);
    if (kind === "tx") return transaction(key, part);
    if (kind !== "scripthash" || part !== "txs") return undefined;
    if (electrs) return rest[0] === "chain" ? history(key, rest[1]) : undefined;
    if (rest.length > 0) return undefined;
    if (flavor === "mempool-core") return failed("Address lookups cannot be used with bitcoind as backend.", 405);
    return history(key, url.searchParams.get("after_txid"));
  }

  return startHttpStandIn(
    chain,
    (host) => `esplora+http://${host}${prefix}`,
    (url) => {
      // Outside the API is the explorer's page, whatever the path.
      if (!url.pathname.startsWith(`${prefix}/`)) return { body: "<!doctype html><title>Explorer</title>" };
      return route(url) ?? missing(electrs ? "endpoint does not exist" : `<pre>Cannot GET ${url.pathname}</pre>`);
    },
  );
}
