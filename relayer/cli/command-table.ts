// What `--help` needs, and nothing that takes time to load: a command's code is imported when it runs.
import type { Context } from "./context.ts";
import type { Output } from "./output.ts";

export interface FlagSpec {
  /** As commander reads it: `--height <n>`. Its value reaches the command as text. */
  flag: string;
  help: string;
  /** Each use adds to a list. */
  repeatable?: boolean;
  required?: boolean;
}

export interface CommandSpec {
  /** The name, then the arguments: `prove <txid>`. */
  usage: string;
  help: string;
  flags?: FlagSpec[];
  load(): Promise<Command>;
}

interface Command {
  run(context: Context): Promise<void>;
  /** For a command that reports this in its own way, in place of `run`. */
  onBadSettings?(error: unknown, output: Output, secrets: readonly string[]): never;
}

export const GLOBAL_FLAGS: FlagSpec[] = [
  { flag: "--rpc <url>", help: "the EVM node" },
  {
    flag: "--fallback-rpc <url>",
    help: "a further node of that chain, for when it fails; repeatable",
    repeatable: true,
  },
  { flag: "--relay <address>", help: "the relay contract" },
  { flag: "--source <url>", help: "where to read Bitcoin from; repeatable", repeatable: true },
  {
    flag: "--source-header <header>",
    help: "[HOST=]NAME: VALUE, for a source that wants a key in an HTTP header; repeatable",
    repeatable: true,
  },
  { flag: "--quorum <n>", help: "use only the headers that this many sources agree on" },
  { flag: "--network <name>", help: "mainnet, testnet3, testnet4, signet or regtest, where a source cannot tell" },
  { flag: "--cookie <file>", help: "bitcoind's cookie file, in place of a password" },
  { flag: "--keystore <file>", help: "an encrypted key, in place of BTC_RELAY_PRIVATE_KEY" },
  { flag: "--password-file <file>", help: "holds the keystore's password" },
  { flag: "--signer <url>", help: "a remote signer, such as Web3Signer or Clef, in place of a key" },
  { flag: "--account <address>", help: "the account that the signer signs for" },
  { flag: "--timeout <seconds>", help: "for each call to a node or source (default: 30)" },
  { flag: "--config <file>", help: "a TOML file of settings" },
  { flag: "--json", help: "print the result as one JSON object" },
  { flag: "--debug", help: "show an error's stack and causes" },
];

const TX_HEIGHT: FlagSpec = { flag: "--height <n>", help: "the transaction's block, for a source with no txid index" };

const MAX_BATCH: FlagSpec = { flag: "--max-batch <n>", help: "the most headers in one transaction" };

const REQUESTS: FlagSpec = { flag: "--requests <address>", help: "the HeaderRequests contract" };

const PAGE_PORT: FlagSpec = { flag: "--http <port>", help: "the page's PORT or HOST:PORT (default: 127.0.0.1:8080)" };

const ALLOW_HOST: FlagSpec = {
  flag: "--allow-host <name>",
  help: "a further name that the page answers to, such as a proxy's; repeatable",
  repeatable: true,
};

const ALLOW_ORIGIN: FlagSpec = {
  flag: "--allow-origin <origin>",
  help: "a site whose pages may read the API, such as https://app.example.org; repeatable",
  repeatable: true,
};

const STATE: FlagSpec = { flag: "--state <file>", help: "the relayer's state file (default: btc-relay-state.json)" };

const FROM: FlagSpec = {
  flag: "--from <height>",
  help: "the first block to look for payments in (default: the last deep enough)",
};

const MAX_FEE: FlagSpec = { flag: "--max-fee <gwei>", help: "the most to offer for a unit of gas" };

const TARGET_GAS: FlagSpec = {
  flag: "--target-gas <gas>",
  help: "the most that a target may use (default: 1000000, and more for a large transaction)",
};

export const COMMANDS: CommandSpec[] = [
  {
    usage: "demo",
    help: "do the whole job on an embedded chain, with real Bitcoin blocks",
    flags: [
      { flag: "--bridge", help: "show a deposit and a withdrawal through the example bridge instead" },
      { flag: "--serve", help: "then keep the chain up, behind the page" },
      PAGE_PORT,
      ALLOW_HOST,
      ALLOW_ORIGIN,
    ],
    load: () => import("./commands/demo.ts"),
  },
  {
    usage: "deploy",
    help: "deploy a relay from a checkpoint read off the source",
    flags: [
      { flag: "--kind <kind>", help: "full or lite (default: full)" },
      { flag: "--height <n>", help: "of the checkpoint (default: 12 below the tip, 144 on test networks)" },
      { flag: "--confirmations <n>", help: "the depth at which relayTx delivers (default: 6)" },
      { flag: "--chain-work <work>", help: "at the checkpoint, for a source that does not give it" },
      { flag: "--dry-run", help: "show the checkpoint and the cost, and send nothing; needs no key" },
      MAX_FEE,
    ],
    load: () => import("./commands/deploy.ts"),
  },
  {
    usage: "doctor",
    help: "check a set-up and a relay, and spend nothing",
    flags: [
      {
        flag: "--deployment <hash>",
        help: "the transaction that created the relay, or --requests; repeatable",
        repeatable: true,
      },
      REQUESTS,
      { flag: "--watch <address=target>", help: "check this watch; repeatable", repeatable: true },
      { flag: "--watch-contract <address>", help: "check this watch list; repeatable", repeatable: true },
      { flag: "--from <height>", help: "the first block that the watches need" },
      STATE,
      { flag: "--max-lag <blocks>", help: "fail above this lag (default: as for run)" },
      { flag: "--min-balance <amount>", help: "fail below this balance (default: 0.01)" },
    ],
    load: () => import("./commands/doctor.ts"),
  },
  {
    usage: "sync",
    help: "bring the relay level with the source, then exit",
    flags: [
      { flag: "--to <height>", help: "send no header above this height" },
      { flag: "--dry-run", help: "check the headers and send nothing; needs no key" },
      MAX_BATCH,
      MAX_FEE,
    ],
    load: () => import("./commands/sync.ts"),
  },
  {
    usage: "run",
    help: "keep the relay level with the source, and relay payments",
    flags: [
      { flag: "--watch <address=target>", help: "relay payments to a Bitcoin address; repeatable", repeatable: true },
      {
        flag: "--watch-contract <address>",
        help: "relay to an IBitcoinWatchList the payments to the scripts that it announces; repeatable",
        repeatable: true,
      },
      FROM,
      { ...REQUESTS, help: "answer this HeaderRequests contract's requests, where the reward covers the gas" },
      { flag: "--answer-free", help: "also answer at a loss: free requests, and rewards that are too small" },
      { flag: "--http <port>", help: "serve the page, /metrics and /healthz; HOST:PORT goes beyond loopback" },
      ALLOW_HOST,
      ALLOW_ORIGIN,
      { flag: "--poll <seconds>", help: "how often to look at both chains (default: 5)" },
      STATE,
      { flag: "--min-batch <n>", help: "gather this many headers before sending (default: 1)" },
      { flag: "--max-wait <seconds>", help: "but hold none back for longer than this (default: 3600)" },
      MAX_BATCH,
      { flag: "--standby <seconds>", help: "leave all work to another relayer for this long (default: 0)" },
      MAX_FEE,
      { flag: "--replace-after <seconds>", help: "raise a pending transaction's fee after this long (default: 30)" },
      TARGET_GAS,
      { flag: "--min-amount <satoshis>", help: "pass over smaller payments (default: 0)" },
      { flag: "--budget <amount>", help: "the most to spend on deliveries in 24 hours, in the chain's coin" },
      { flag: "--list-payments", help: "let the page and its API list all payments" },
      { flag: "--attempts <n>", help: "park a payment after this many failures of its target (default: 5)" },
      { flag: "--retry-delay <seconds>", help: "the wait after a target's first failure (default: six polls)" },
      { flag: "--evm-confirmations <n>", help: "the depth at which a delivery is final (default: 96)" },
      { flag: "--log-range <blocks>", help: "the most EVM blocks in one query for events (default: 2000)" },
      { flag: "--max-lag <blocks>", help: "/healthz fails above this lag (default: --min-batch plus 2)" },
      { flag: "--min-balance <amount>", help: "/healthz fails below this balance (default: 0.01)" },
      { flag: "--log-level <level>", help: "debug, info, warn or error (default: info)" },
    ],
    load: () => import("./commands/run.ts"),
  },
  {
    usage: "watch <add|remove|list> [address=target...]",
    help: "change or list the watched addresses, whether or not a relayer runs",
    flags: [{ flag: "--file <file>", help: "more watches, one a line; - for standard input" }, FROM, STATE],
    load: () => import("./commands/watch/watch.ts"),
  },
  {
    usage: "payments [txid]",
    help: "list the relayer's payments, newest first",
    flags: [
      { flag: "--status <status>", help: "waiting, dust, parked, delivered, stale, lost or dismissed" },
      { flag: "--limit <n>", help: "the most to list (default: all)" },
      STATE,
    ],
    load: () => import("./commands/payments.ts"),
  },
  {
    usage: "dismiss <txid>",
    help: "close a parked or lost payment",
    flags: [{ flag: "--target <address>", help: "only the one for this contract" }, STATE],
    load: () => import("./commands/dismiss.ts"),
  },
  {
    usage: "retry [txid]",
    help: "try parked payments again: one, or all",
    flags: [{ flag: "--target <address>", help: "only those for this contract" }, STATE, MAX_FEE, TARGET_GAS],
    load: () => import("./commands/retry.ts"),
  },
  {
    usage: "status",
    help: "compare the relay with the source; show the wallet, and what is waiting",
    flags: [STATE],
    load: () => import("./commands/status.ts"),
  },
  {
    usage: "header <height|hash>",
    help: "show one header, decoded",
    load: () => import("./commands/header.ts"),
  },
  {
    usage: "prove <txid>",
    help: "build a proof; for the relay, if one is given",
    flags: [
      TX_HEIGHT,
      { flag: "--durable", help: "carry the headers that keep it valid for good on BtcRelayLite" },
      { flag: "--headers <n>", help: "carry at least this many headers, as confirmations for verify --offline" },
      { flag: "--witness", help: "prove its witness too; needs a source of whole blocks" },
      {
        flag: "--format <format>",
        help: "json (default), gettxoutproof, electrum, esplora, summa, classic, calldata, prism or erc8002",
      },
      { flag: "--confirmations <n>", help: "for calldata: the depth that its call to verifyTx asks for" },
      { flag: "--target <address>", help: "for calldata: call relayTx with this target, not verifyTx" },
    ],
    load: () => import("./commands/prove.ts"),
  },
  {
    usage: "verify [txid]",
    help: "ask the relay whether a transaction is in its chain",
    flags: [
      { flag: "--proof <file>", help: "a proof in any format but calldata; - for standard input" },
      { flag: "--witness", help: "verify its witness too (default for a proof that has one)" },
      TX_HEIGHT,
      { flag: "--confirmations <n>", help: "the least depth to accept (default: the relay's own)" },
      { flag: "--offline", help: "check it here, with no relay and no EVM node" },
      { flag: "--min-work <hashes>", help: "offline: the least work of its headers, such as 1e24" },
      { flag: "--pays <address=satoshis>", help: "offline: it must pay this much; repeatable", repeatable: true },
      { flag: "--spends <txid:index>", help: "offline: it must spend this output; repeatable", repeatable: true },
    ],
    load: () => import("./commands/verify.ts"),
  },
  {
    usage: "relay <txid>",
    help: "prove a transaction and deliver it to a contract",
    flags: [
      { flag: "--target <address>", help: "the contract that receives it", required: true },
      TX_HEIGHT,
      { flag: "--sync", help: "bring along the headers that the relay lacks for it" },
      MAX_FEE,
    ],
    load: () => import("./commands/relay.ts"),
  },
  {
    usage: "deploy-requests",
    help: "deploy HeaderRequests, which pays relayers, over the relay",
    flags: [
      { flag: "--refund-delay <seconds>", help: "how long a reward stays locked (default: 604800, a week)" },
      MAX_FEE,
    ],
    load: () => import("./commands/requests/deploy.ts"),
  },
  {
    usage: "request <height> <field>",
    help: "ask for a block's hash, version, parent, merkleRoot, time, bits or nonce",
    flags: [
      REQUESTS,
      { flag: "--reward <amount>", help: "in the chain's coin, or as 500gwei or 1wei (default: none)" },
      { flag: "--callback-gas <gas>", help: "for an account with code: the gas of its callback (default: 130000)" },
      MAX_FEE,
    ],
    load: () => import("./commands/requests/request.ts"),
  },
  {
    usage: "requests",
    help: "list the open header requests, largest reward first",
    flags: [
      REQUESTS,
      { flag: "--requester <address>", help: "list only this account's" },
      { flag: "--from-block <n>", help: "the EVM block to read events from (default: the contract's first)" },
      { flag: "--limit <n>", help: "the most to list (default: 100)" },
    ],
    load: () => import("./commands/requests/list.ts"),
  },
  {
    usage: "get-answer <height> <field>",
    help: "show the answer to a header request",
    flags: [REQUESTS],
    load: () => import("./commands/requests/get-answer.ts"),
  },
  {
    usage: "refund <height> <field>",
    help: "take back the reward of your own unanswered header request",
    flags: [REQUESTS, MAX_FEE],
    load: () => import("./commands/requests/refund.ts"),
  },
  {
    usage: "serve",
    help: "serve the page and its JSON API; needs no key",
    flags: [PAGE_PORT, ALLOW_HOST, ALLOW_ORIGIN, REQUESTS],
    load: () => import("./commands/serve.ts"),
  },
];
