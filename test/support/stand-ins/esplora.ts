import { hex, reversedHex, type ServedChain } from "./served-chain.ts";
import { type Reply, startHttpStandIn } from "./server.ts";

export interface EsploraOptions {
  /**
   * `electrs` is Blockstream's server, and mempool.space's under /api. `mempool` is mempool's own back end on top of an
   * Electrum server: it has longer lists of blocks, no Merkle proofs and another way to page a history.
   */
  flavor?: "electrs" | "mempool";
  prefix?: string;
  /** What each transaction is said to pay, while the chain lies about payments. */
  forgedScript?: Uint8Array;
}

const missing = (what: string): Reply => ({ status: 404, body: what });

/** Serves `chain` by Esplora's HTTP API. */
export function startEsplora(chain: ServedChain, options: EsploraOptions = {}) {
  const { flavor = "electrs", prefix = "/api", forgedScript } = options;
  const electrs = flavor === "electrs";

  function describeBlock(height: number) {
    const header = Buffer.from(chain.header(height)!);
    return {
      id: chain.hash(height),
      height,
      version: header.readUInt32LE(0),
      timestamp: header.readUInt32LE(68),
      merkle_root: reversedHex(header.subarray(36, 68)),
      previousblockhash: height === 0 ? null : reversedHex(header.subarray(4, 36)),
      nonce: header.readUInt32LE(76),
      bits: header.readUInt32LE(72),
    };
  }

  function blocks(top: number): Reply {
    if (!electrs) top = Math.min(top, chain.tipHeight);
    const heights = Array.from({ length: electrs ? 10 : 15 }, (_, i) => top - i).filter((h) => chain.header(h));
    return chain.header(top) ? { body: heights.map(describeBlock) } : missing("Block not found");
  }

  const statusAt = (height?: number) =>
    height === undefined
      ? { confirmed: false }
      : { confirmed: true, block_height: height, block_hash: chain.hash(height) };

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
    const start = after ? all.findIndex(({ txid }) => txid === after) + 1 : 0;
    return { body: all.slice(start, start + (electrs ? 25 : 10)) };
  }

  function transaction(txid: string, part: string): Reply | undefined {
    const found = chain.locate(txid);
    const raw = chain.rawTransaction(txid);
    if (part === "hex") return raw ? { body: hex(raw) } : missing("Transaction not found");
    if (part === "status") return raw || electrs ? { body: statusAt(found?.height) } : missing("No such transaction");
    if (part !== "merkle-proof" || !electrs) return undefined;
    if (!found) return missing("Transaction not found or is unconfirmed");
    return { body: { block_height: found.height, merkle: found.siblings.map(reversedHex), pos: found.index } };
  }

  function route(url: URL): Reply | undefined {
    const [kind, key, part, ...rest] = url.pathname.slice(prefix.length + 1).split("/");
    const orMissing = (body: unknown) => (body === undefined ? missing("Block not found") : { body });

    if (kind === "blocks") return blocks(key === undefined ? chain.tipHeight : Number(key));
    if (kind === "block-height") return orMissing(chain.hash(Number(key)));
    if (kind === "block" && part === "raw") return orMissing(chain.block(key));
    if (kind === "block" && part === "txid") return orMissing(chain.at(chain.heightOf(key)!, Number(rest[0]))?.txid);
    if (kind === "tx") return transaction(key, part);
    if (kind !== "scripthash" || part !== "txs") return undefined;
    if (electrs) return rest[0] === "chain" ? history(key, rest[1]) : undefined;
    return rest.length === 0 ? history(key, url.searchParams.get("after_txid")) : undefined;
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
