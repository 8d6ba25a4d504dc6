// Each stand-in follows its server's source code. To make an index misbehave, set `indexLag`, `unindexed` or
// `maxHistory` on the `ServedChain`, and call `announce()`. Each `start…` function has its server's own options.
import { startBitcoind } from "./bitcoind.ts";
import { startBlockDn } from "./blockdn.ts";
import { startElectrum } from "./electrum.ts";
import { startEsplora } from "./esplora.ts";
import { startFolder } from "./folder.ts";
import { startP2p } from "./p2p.ts";
import type { ServedChain } from "./served-chain.ts";
import type { StandIn } from "./server.ts";

/** A kind of source, a stand-in for its server, and what that kind can serve. */
export interface Kind {
  title: string;
  start(chain: ServedChain): Promise<StandIn>;
  /** Whole blocks. */
  blocks?: boolean;
  /** Transactions by their id alone. */
  index?: boolean;
  /** Scripts' histories. */
  histories?: boolean;
  /** Unconfirmed transactions. */
  mempool?: boolean;
  chainWork?: boolean;
  /** Tells of new blocks. */
  announces?: boolean;
  /** Has no server that could stall or hang up. */
  local?: boolean;
}

const indexed = { index: true, mempool: true };
const electrum = { ...indexed, histories: true, announces: true };
const esplora = { ...indexed, histories: true, blocks: true };

export const KINDS: Kind[] = [
  { title: "bitcoind", start: startBitcoind, ...indexed, blocks: true, chainWork: true },
  {
    title: "a hosted bitcoind, which caps batches",
    start: (chain) => startBitcoind(chain, { maxBatch: 400 }),
    ...indexed,
    blocks: true,
    chainWork: true,
  },
  { title: "a folder", start: startFolder, index: true, blocks: true, chainWork: true, local: true },
  { title: "Esplora by electrs", start: startEsplora, ...esplora },
  {
    title: "Esplora by mempool, under a longer path",
    start: (chain) => startEsplora(chain, { flavor: "mempool", prefix: "/testnet4/api" }),
    ...esplora,
  },
  {
    title: "Esplora by mempool, with only Core behind it",
    start: (chain) => startEsplora(chain, { flavor: "mempool-core" }),
    ...indexed,
    blocks: true,
  },
  { title: "Electrum by ElectrumX", start: startElectrum, ...electrum },
  {
    title: "Electrum by Fulcrum, over TLS",
    start: (chain) => startElectrum(chain, { flavor: "fulcrum", tls: true }),
    ...electrum,
  },
  { title: "Electrum by electrs", start: (chain) => startElectrum(chain, { flavor: "electrs" }), ...electrum },
  { title: "Electrum by Esplora", start: (chain) => startElectrum(chain, { flavor: "esplora" }), ...electrum },
  { title: "P2P", start: startP2p, blocks: true, chainWork: true, announces: true },
  { title: "block-dn", start: startBlockDn, ...indexed, blocks: true },
];
