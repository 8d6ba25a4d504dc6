import { toWireHash } from "../../../relayer/bitcoin/hash.ts";
import { NETWORK_PARAMS } from "../../../relayer/bitcoin/networks.ts";
import { encodeTxOutProof } from "../../../relayer/bitcoin/partial-merkle-tree.ts";
import type { Hash } from "../../../relayer/bitcoin/types.ts";
import type { ServedChain } from "./served-chain.ts";
import { type Reply, startHttpStandIn } from "./server.ts";

export interface BlockDnOptions {
  fileLength?: number;
  /** Whether the node behind it has a transaction index. */
  txindex?: boolean;
  /** It keeps no files, and so has no status. */
  lightMode?: boolean;
}

/** A full file is written to disk once it is this deep. Until then it is served from memory, up to the tip. */
const REORG_SAFE_DEPTH = 6;

/** Heights 0 up to `end`, which is left out, in the import format. */
export function importFile(chain: ServedChain, end: number) {
  const prefix = Buffer.from(NETWORK_PARAMS[chain.data.network].magic.padEnd(20, "0"), "hex");
  return Buffer.concat([prefix, ...chain.headers(0, end)]);
}

/** Serves `chain` as block-dn does. Where the chain has a gap, a file has zeros. */
export function startBlockDn(chain: ServedChain, options: BlockDnOptions = {}) {
  const { fileLength = 100_000, txindex = true, lightMode = false } = options;
  const refuse = (body: string): Reply => ({ status: 400, body });
  const nodeError = (message: string): Reply => ({ status: 500, body: `-5: ${message}` });

  function file(start: number): Reply {
    if (start > chain.tipHeight) return refuse(`start height ${start} is greater than current height`);
    if (start % fileLength !== 0) return refuse(`invalid start height ${start}`);

    const sealed = start + fileLength - 1 + REORG_SAFE_DEPTH <= chain.tipHeight;
    const body = Buffer.alloc(80 * (sealed ? fileLength : chain.tipHeight + 1 - start));
    for (let i = 0; i < body.length / 80; i++) body.set(chain.header(start + i) ?? [], 80 * i);
    return { body };
  }

  function imported(end: number): Reply {
    const inFiles = end <= chain.tipHeight - (chain.tipHeight % fileLength);
    const valid = end > 0 && end <= chain.tipHeight + 1 && !(inFiles && end % fileLength !== 0);
    return valid ? { body: importFile(chain, end) } : refuse(`invalid end height ${end}`);
  }

  function transaction(form: string, txid: string): Reply {
    const found = txindex ? chain.locate(txid) : undefined;
    if (form === "raw") {
      const body = found?.raw ?? chain.mempool.get(txid);
      return body ? { body } : nodeError("No such mempool or blockchain transaction");
    }
    if (!found) return nodeError("Transaction not yet in block");
    return { body: encodeTxOutProof(chain.header(found.height)!, found.blockLength, toWireHash(txid as Hash), found) };
  }

  return startHttpStandIn(
    chain,
    (host) => `blockdn+http://${host}`,
    ({ pathname }) => {
      const [, kind, key, last] = pathname.split("/");
      if (lightMode && kind === "status") return { status: 500, body: "invalid sync status" };
      if (lightMode && kind === "headers") return { status: 503, body: "endpoint not available in light mode" };
      if (pathname === "/status") {
        const body = {
          chain_genesis_hash: chain.hash(0),
          chain_name: chain.data.network,
          best_block_height: chain.tipHeight,
          best_block_hash: chain.hash(chain.tipHeight),
          entries_per_header_file: fileLength,
          entries_per_filter_file: 2000,
        };
        return { body };
      }
      if (kind === "headers" && key === "import") return imported(last === "latest" ? chain.tipHeight + 1 : +last);
      if (kind === "headers") return file(Number(key));
      if (kind === "tx") return transaction(key, last);
      if (kind !== "block") return { status: 404, body: "404 page not found\n" };

      const body = chain.block(key);
      return body ? { body } : nodeError("Block not found");
    },
  );
}
