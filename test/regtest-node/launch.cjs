"use strict";
// Runs bcoin, an independent full node, on regtest: in memory, on loopback, with no outbound connection.
// Started by test/support/regtest-node.ts, which sends "down" and "up" over IPC and gets the ports back.
const { once } = require("node:events");
const { createRequire } = require("node:module");

const HOST = "127.0.0.1";

/** Loads bcoin without its native add-ons, which do not build on today's Node. */
function loadBcoin() {
  process.env.NODE_BACKEND = "js";
  const leveldb = createRequire(require.resolve("bcoin")).resolve("bdb/lib/level");
  require.cache[leveldb] = { id: leveldb, filename: leveldb, loaded: true, exports: class Unused {} };

  // bcoin copies these when it loads. Its own regtest addresses differ from Bitcoin Core's.
  const { regtest } = require("bcoin/lib/protocol/networks");
  regtest.seeds = [];
  regtest.addressPrefix = { ...regtest.addressPrefix, pubkeyhash: 0x6f, scripthash: 0xc4, bech32: "bcrt" };

  const bcoin = require("bcoin");
  bcoin.set("regtest");
  return bcoin;
}

/** Bitcoin Core's regtest has segwit from the start, and bcoin's only after a vote. */
function activateSegwit(chain) {
  const { thresholdStates } = require("bcoin/lib/blockchain/common");
  const stateByVote = chain.getState.bind(chain);
  chain.getState = async (previous, deployment) =>
    deployment.name === "segwit" ? thresholdStates.ACTIVE : stateByVote(previous, deployment);
}

/** No option stops a listening bcoin from asking an outside DNS server for its own address. */
function isolate(pool) {
  pool.discoverExternal = pool.discoverGateway = pool.discoverSeeds = pool.fillOutbound = () => {};
  pool.options.port = 0;
}

/** Lets a server drop its connections and come back on the same port, while the chain stays in memory. */
function makeSwitch(server) {
  const { port } = server.address();
  const sockets = new Set();
  server.on("connection", (socket) => sockets.add(socket.on("close", () => sockets.delete(socket))));
  return {
    port,
    up: () => once(server.listen(port, HOST), "listening"),
    down() {
      for (const socket of sockets) socket.destroy();
      return once(server.close(), "close");
    },
  };
}

async function main({ password, txindex }) {
  const node = new (loadBcoin().FullNode)({
    network: "regtest",
    memory: true,
    workers: false,
    indexTx: txindex,
    apiKey: password,
    httpHost: HOST,
    httpPort: 0,
    host: HOST,
    listen: true,
    maxInbound: 64,
    seeds: [],
    upnp: false,
    createSocket() {
      throw new Error("outbound connections are off");
    },
  });
  activateSegwit(node.chain);
  isolate(node.pool);
  // A peer that hangs up or misbehaves is an event here, and would end the process without a listener.
  node.on("error", () => {});
  await node.open();
  await node.connect();

  const rpc = makeSwitch(node.http.http);
  const p2p = makeSwitch(node.pool.server.server);
  const report = () => process.send({ rpcPort: rpc.port, p2pPort: p2p.port });
  process.on("message", (state) => Promise.all([rpc[state](), p2p[state]()]).then(report));
  process.on("disconnect", () => process.exit());
  report();
}

main(JSON.parse(process.argv[2]));
