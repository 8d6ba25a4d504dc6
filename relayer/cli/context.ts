import { type Account, type Client, createClient, type Transport } from "viem";
import { UsageError } from "../common/errors.ts";
import { secretsOfUrl } from "../common/redact.ts";
import { waitAtMost } from "../common/retry.ts";
import { messageOf } from "../common/text.ts";
import { describeNodeEvent, failover, type NodeEvent } from "../evm/node/failover.ts";
import { getRelayInfo, type RelayInfo } from "../evm/relay/get-relay-info.ts";
import { createSendWith } from "../evm/sender/create-send.ts";
import type { Send } from "../evm/sender/send.ts";
import type { OpenSourcesOptions } from "../sources/open.ts";
import { secretsOfHeaders } from "../sources/request-headers.ts";
import type { BitcoinSource } from "../sources/source.ts";
import { findSyncProblems } from "../sources/status.ts";
import { loadAccount } from "./account.ts";
import type { Environment, Flags, Host } from "./host.ts";
import type { Output } from "./output.ts";
import { reportSending } from "./sending.ts";
import { flagName, type SettingName, type Settings } from "./setting-table.ts";
import { requireSetting } from "./settings.ts";
import { parseValue, type ValueType } from "./values.ts";

const RPC_TIMEOUT_MS = 30_000;
/** How long a command that has ended waits for a source to say whether it is catching up. */
const SYNC_CHECK_GRACE_MS = 1000;

export interface SourceOptions extends OpenSourcesOptions {
  /** `false` for a command that reports a source which is catching up by itself. */
  warnIfSyncing?: boolean;
}

export type Wallet = Client<Transport, undefined, Account>;

export interface ContextParameters {
  args: readonly string[];
  flags: Flags;
  env: Environment;
  settings: Settings;
  output: Output;
  stderr: Host["stderr"];
  secrets: string[];
}

/** What a command is given. Nothing is opened until the command asks for it, and all is closed when it ends. */
export class Context {
  /** The command's arguments, as typed. */
  readonly args: readonly string[];
  readonly flags: Flags;
  readonly env: Environment;
  readonly settings: Settings;
  readonly output: Output;
  /** For a log. Anything else goes through `output`. */
  readonly stderr: Host["stderr"];
  /** Keys, passwords and URL tokens, for `scrub`. A keystore's join them once it is open. */
  readonly secrets: string[];
  /** Told when the client moves to another of the EVM nodes. */
  onNodeEvent = (event: NodeEvent): void => this.output.warn(describeNodeEvent(event));
  readonly #cleanUps: (() => unknown)[] = [];
  readonly #closing = new AbortController();
  #client: Client<Transport, undefined, undefined> | undefined;
  #source: Promise<BitcoinSource> | undefined;

  constructor({ args, flags, env, settings, output, stderr, secrets }: ContextParameters) {
    this.args = args;
    this.flags = flags;
    this.env = env;
    this.settings = settings;
    this.output = output;
    this.stderr = stderr;
    this.secrets = secrets;
    const urls = [settings.rpc ?? [], settings.fallbackRpc ?? [], settings.signer ?? [], settings.source ?? []]
      .flat()
      .filter((url) => URL.canParse(url));
    secrets.push(...urls.flatMap(secretsOfUrl), ...secretsOfHeaders(settings.sourceHeader));
  }

  /** A flag that is no setting, checked. */
  flag<Value>(name: string, type: ValueType<Value>): Value | undefined {
    const value = this.flags[name];
    return value === undefined ? undefined : parseValue(flagName(name), type, value);
  }

  /** A setting that the command cannot do without. */
  require<Name extends SettingName>(name: Name): NonNullable<Settings[Name]> {
    return requireSetting(this.settings, name);
  }

  /** A client that only reads. */
  getClient(): Client<Transport, undefined, undefined> {
    return (this.#client ??= this.clientOf(this.getRpcUrls()));
  }

  /** `--rpc`, then each `--fallback-rpc`. */
  getRpcUrls(): [string, ...string[]] {
    const rpc = this.require("rpc");
    return [rpc, ...new Set(this.settings.fallbackRpc?.filter((url) => url !== rpc))];
  }

  /** A client that signs. It shares the transport, and so what is known of the node. */
  async getWallet(): Promise<Wallet> {
    const client = this.getClient();
    const { env, settings, flags, secrets } = this;
    const onSecret = (secret: string): void => void secrets.push(secret);
    const account = await loadAccount({ env, settings, flags, onSecret, signal: this.#closing.signal });
    return { ...client, account } as unknown as Wallet;
  }

  /** For the `send` of an action. It obeys `--max-fee`, and names a transaction that takes its time. */
  getSend(wallet: Wallet): Send {
    const { maxFee: maxFeePerGas, replaceAfter: replaceAfterMs } = this.settings;
    const report = reportSending(this.output);
    this.defer(() => report.end());
    return createSendWith(wallet, {
      maxFeePerGas,
      replaceAfterMs,
      strangers: "waitThenQueue",
      onEvent: report.onEvent,
    });
  }

  /** All the `--source`s as one. The first call's options count. */
  getSource(options: SourceOptions = {}): Promise<BitcoinSource> {
    return (this.#source ??= this.#openSource(options));
  }

  /** Refuses an address with no relay, and a relay of another network than `--network`. */
  async getRelay(): Promise<RelayInfo> {
    const relay = await getRelayInfo(this.getClient(), { relay: this.require("relay") });
    const { network = relay.network } = this.settings;
    if (network === relay.network) return relay;
    throw new UsageError(`--network is ${network}, but relay ${relay.address} follows ${relay.network}`, {
      hint: "Leave --network out, or check --relay.",
    });
  }

  /** The relay and its source. Whatever setting is missing is reported before anything is asked of either. */
  async getRelayAndSource(options?: SourceOptions): Promise<{ relay: RelayInfo; source: BitcoinSource }> {
    for (const name of ["rpc", "relay", "source"] as const) this.require(name);
    const relay = await this.getRelay();
    return { relay, source: await this.getSource({ network: relay.network, ...options }) };
  }

  /** From now on the first SIGINT or SIGTERM aborts this signal, and only a second ends the process. */
  stopSignal(): AbortSignal {
    const controller = new AbortController();
    const release = (): void => void process.off("SIGINT", stop).off("SIGTERM", stop);
    const stop = (): void => {
      release();
      controller.abort();
    };
    process.on("SIGINT", stop).on("SIGTERM", stop);
    this.defer(release);
    return controller.signal;
  }

  /** Runs `cleanUp` when the command ends, however it does; the last first. */
  defer(cleanUp: () => unknown): void {
    this.#cleanUps.unshift(cleanUp);
  }

  async close(): Promise<void> {
    for (const cleanUp of this.#cleanUps.splice(0)) await cleanUp();
    this.#closing.abort();
  }

  /** A further client, which uses the first of these nodes that works. */
  clientOf(urls: readonly [string, ...string[]]): Client<Transport, undefined, undefined> {
    const { timeout: timeoutMs = RPC_TIMEOUT_MS } = this.settings;
    const transport = failover(urls, {
      timeoutMs,
      // A call that hangs must not keep the process alive once the command has ended.
      signal: this.#closing.signal,
      onEvent: (event) => (this.#closing.signal.aborted ? undefined : this.onNodeEvent(event)),
    });
    // With CCIP-Read on, a contract's revert could make this process fetch any URL.
    return createClient({ transport, ccipRead: false, cacheTime: 0 });
  }

  async #openSource({ warnIfSyncing = true, ...options }: SourceOptions): Promise<BitcoinSource> {
    const urls = this.require("source");
    const { quorum, network, cookie } = this.settings;
    const { openSources } = await import("../sources/open.ts");
    const warned = new Set<string>();
    const warn = (message: string): void => {
      if (!warned.has(message)) this.output.warn(message);
      warned.add(message);
    };
    const source = await openSources(urls, {
      quorum,
      network,
      cookieFile: cookie,
      headers: this.settings.sourceHeader,
      timeoutMs: this.settings.timeout,
      onDisagreement: ({ message }) => warn(message),
      onError: (error) => warn(messageOf(error)),
      ...options,
    });
    this.defer(() => source.close());
    if (warnIfSyncing) {
      // Beside the command, so that a source that stalls does not delay it.
      const check = findSyncProblems(source).then((problems) => problems.forEach(({ message }) => warn(message)));
      this.defer(() => waitAtMost(SYNC_CHECK_GRACE_MS, check));
    }
    return source;
  }
}
