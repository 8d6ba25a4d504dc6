import { spawn } from "node:child_process";
import { createRequire } from "node:module";
import {
  createTestClient,
  http,
  publicActions,
  walletActions,
  type Chain,
  type Hex,
  type HttpTransport,
  type PrivateKeyAccount,
  type PublicActions,
  type TestClient,
  type WalletActions,
} from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { BtcRelayError } from "../common/errors.ts";

const START_TIMEOUT_MS = 60_000;
const DEFAULT_CHAIN_ID = 31337;

export interface StartAnvilOptions {
  /** Default: any free port. */
  port?: number | undefined;
  /** Default: `osaka`. */
  hardfork?: string | undefined;
  chainId?: number | undefined;
  /** Of a block. Default: 30,000,000. */
  gasLimit?: number | bigint | undefined;
  /** Time of the first block, in seconds since 1970. Default: now. */
  timestamp?: number | undefined;
  /** More of anvil's own arguments. */
  args?: readonly string[] | undefined;
}

/** Reads, signs and controls the chain: `mine`, `setBalance`, `snapshot` and the rest of viem's test actions. */
export type AnvilClient = TestClient<"anvil", HttpTransport, Chain, PrivateKeyAccount> &
  PublicActions<HttpTransport, Chain, PrivateKeyAccount> &
  WalletActions<Chain, PrivateKeyAccount>;

export interface Anvil {
  url: string;
  port: number;
  /** Of the funded accounts. Everybody knows these keys. */
  privateKeys: [Hex, Hex, ...Hex[]];
  /** Signs with the first key. */
  client: AnvilClient;
  clientFor(privateKey: Hex): AnvilClient;
  /** Ends the node and waits until it is gone. */
  stop(): Promise<void>;
}

/**
 * Starts a real EVM node on the loopback interface. It mines a block for each transaction, and ends with this process
 * at the latest.
 *
 * @example
 * const anvil = await startAnvil();
 * const { address } = await deployRelay(anvil.client, { source });
 * await anvil.stop();
 */
export async function startAnvil(options: StartAnvilOptions = {}): Promise<Anvil> {
  const child = spawn(findBinary(), toArguments(options), { stdio: ["ignore", "pipe", "pipe"] });
  const kill = (): void => void child.kill("SIGKILL");
  process.once("exit", kill);
  const closed = new Promise<void>((resolve) => child.once("close", () => resolve()));
  void closed.then(() => process.off("exit", kill));

  let printed = "";
  const port = await new Promise<number>((resolve, reject) => {
    const fail = (reason: string, cause?: unknown): void => {
      clearTimeout(timer);
      reject(new BtcRelayError(`anvil did not start: ${reason}`, { cause }));
    };
    const timer = setTimeout(() => {
      kill();
      fail(`no answer in ${START_TIMEOUT_MS / 1000} s`);
    }, START_TIMEOUT_MS);
    const read = (chunk: Buffer): void => {
      printed += chunk.toString();
      const listening = /Listening on 127\.0\.0\.1:(\d+)\r?\n/.exec(printed);
      if (!listening) return;
      clearTimeout(timer);
      // It logs every request from here on, and would block on a full pipe.
      for (const stream of [child.stdout, child.stderr]) stream.off("data", read).resume();
      resolve(Number(listening[1]));
    };
    child.stdout.on("data", read);
    child.stderr.on("data", read);
    child.once("error", (error) => fail(error.message, error));
    child.once("close", (code) => fail(/^error: *(.*)/im.exec(printed)?.[1] ?? `it ended with code ${code}`));
  });

  const url = `http://127.0.0.1:${port}`;
  const chain: Chain = {
    id: options.chainId ?? DEFAULT_CHAIN_ID,
    name: "Anvil",
    nativeCurrency: { name: "Ether", symbol: "ETH", decimals: 18 },
    rpcUrls: { default: { http: [url] } },
  };
  const clientFor = (privateKey: Hex): AnvilClient =>
    createTestClient({
      mode: "anvil",
      chain,
      account: privateKeyToAccount(privateKey),
      transport: http(url, { timeout: 60_000 }),
      cacheTime: 0,
      pollingInterval: 50,
    })
      .extend(publicActions)
      .extend(walletActions);
  const privateKeys = printed.match(/(?<=^\(\d+\) )0x[0-9a-f]{64}\b/gm) as Anvil["privateKeys"];

  return {
    url,
    port,
    privateKeys,
    client: clientFor(privateKeys[0]),
    clientFor,
    stop: () => {
      child.kill("SIGTERM");
      const timer = setTimeout(kill, 5_000);
      return closed.then(() => clearTimeout(timer));
    },
  };
}

function toArguments({
  port = 0,
  hardfork = "osaka",
  chainId,
  gasLimit,
  timestamp,
  args = [],
}: StartAnvilOptions): string[] {
  const values = { host: "127.0.0.1", port, hardfork, "chain-id": chainId, "gas-limit": gasLimit, timestamp };
  return [
    ...Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : [`--${name}`, String(value)])),
    ...["--color", "never"],
    ...args,
  ];
}

/** The package's own launcher is a second Node process, which would outlive a kill; so take the binary itself. */
function findBinary(): string {
  const platformPackage = `@foundry-rs/anvil-${process.platform}-${process.arch === "x64" ? "amd64" : process.arch}`;
  try {
    // A strict package manager shows the binary's package to @foundry-rs/anvil alone.
    const launcher = createRequire(import.meta.url).resolve("@foundry-rs/anvil/package.json");
    return createRequire(launcher).resolve(`${platformPackage}/bin/anvil${process.platform === "win32" ? ".exe" : ""}`);
  } catch (cause) {
    throw new BtcRelayError(`the embedded EVM node is not installed (${platformPackage})`, {
      hint: "It is an optional dependency. Run `npm install --include=optional @foundry-rs/anvil`.",
      cause,
    });
  }
}
