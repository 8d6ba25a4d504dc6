import { type ChildProcess, fork, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtemp, rm } from "node:fs/promises";
import { type AddressInfo, createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";

export const RPC_USER = "test";
export const RPC_PASSWORD = "regtest-password";

/** A Bitcoin node's process. After `up`, its RPC may still be warming up. */
export interface NodeProcess {
  implementation: "bcoin" | "bitcoind";
  rpcPort: number;
  p2pPort: number;
  down(): Promise<void>;
  up(): Promise<void>;
  destroy(): Promise<void>;
}

async function end(child: ChildProcess) {
  if (child.exitCode !== null || child.signalCode !== null) return;
  child.kill();
  await once(child, "exit");
}

export async function launchBcoin(txindex: boolean): Promise<NodeProcess> {
  const launcher = new URL("../regtest-node/launch.cjs", import.meta.url);
  const settings = JSON.stringify({ password: RPC_PASSWORD, txindex });
  const child = fork(launcher, [settings], { execArgv: ["--no-deprecation"] });
  const exited = once(child, "exit").then(() => {
    throw new Error("bcoin exited. Is it installed? Run npm ci --ignore-scripts in test/regtest-node");
  });
  const answer = async () => (await Promise.race([once(child, "message"), exited]))[0];
  const turn = async (state: string) => {
    child.send(state);
    await answer();
  };
  const ports = await answer();
  return {
    implementation: "bcoin",
    ...ports,
    down: () => turn("down"),
    up: () => turn("up"),
    destroy: () => end(child),
  };
}

/** bitcoind cannot be told to pick its ports. */
async function freePorts(count: number) {
  const servers = Array.from({ length: count }, () => createServer().listen(0, "127.0.0.1"));
  await Promise.all(servers.map((server) => once(server, "listening")));
  const ports = servers.map((server) => (server.address() as AddressInfo).port);
  await Promise.all(servers.map((server) => once(server.close(), "close")));
  return ports;
}

export async function launchBitcoind(program: string, txindex: boolean): Promise<NodeProcess> {
  const folder = await mkdtemp(join(tmpdir(), "btc-relay-bitcoind-"));
  const [rpcPort, p2pPort] = await freePorts(2);
  const args = [
    ...["-regtest", "-server", `-datadir=${folder}`, `-txindex=${Number(txindex)}`],
    ...[`-rpcport=${rpcPort}`, `-rpcuser=${RPC_USER}`, `-rpcpassword=${RPC_PASSWORD}`],
    ...["-listen=1", `-bind=127.0.0.1:${p2pPort}`, "-connect=0", "-dnsseed=0", "-discover=0", "-listenonion=0"],
    // Recent versions ask the router to open their port unless told not to.
    "-natpmp=0",
  ];
  let child: ChildProcess;
  const kill = () => child.kill();
  const up = async () => {
    child = spawn(program, args, { stdio: ["ignore", "ignore", "inherit"] });
    await once(child, "spawn");
  };
  await up();
  process.once("exit", kill);
  return {
    implementation: "bitcoind",
    rpcPort,
    p2pPort,
    up,
    down: () => end(child),
    async destroy() {
      process.off("exit", kill);
      await end(child);
      await rm(folder, { recursive: true });
    },
  };
}
