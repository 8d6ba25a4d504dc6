import { concat } from "viem";
import { privateKeyToAddress } from "viem/accounts";
import type { RelayKind } from "../../../relayer/evm/relay/get-relay-info.ts";
import { type Anvil, startAnvil } from "../../../relayer/testing/anvil.ts";
import { startEthereumJs } from "./ethereumjs/node.ts";
import { startHardhatNode } from "./hardhat.ts";
import { LATE_MS, type ProfileName, startProfile } from "./profiles.ts";
import { startSigner } from "./signer.ts";

export interface StartedNode {
  /** The node with no quirks, for setting up and checking. */
  anvil: Anvil;
  /** How the command line reaches it, and signs. */
  env: Record<string, string>;
  /** How often each quirk has shown. */
  met: Record<string, number>;
  stop(): Promise<unknown>;
}

/** A node on which the whole job must work. */
export interface NodeRow {
  title: string;
  kind: RelayKind;
  start(): Promise<StartedNode>;
  /** How far behind the relay starts. Default: 40 headers. */
  behind?: number;
  /** They do not fit in one transaction. */
  splits?: boolean;
  /** The wait before each command. A new process has seen no block, so it cannot tell that a node is late. */
  pauseMs?: number;
  /** What `run` needs on this chain. */
  flags?: string[];
  /** The quirks that the job must run into, or the row would prove nothing. */
  meets?: string[];
}

/** The second account sends, so that all that it pays is the product's doing. */
const keyed = (url: string, { privateKeys }: Anvil) => ({ BTC_RELAY_RPC: url, BTC_RELAY_PRIVATE_KEY: privateKeys[1] });

function real(title: string, kind: RelayKind, startNode: () => Promise<Anvil>, more: Partial<NodeRow> = {}): NodeRow {
  const start = async () => {
    const anvil = await startNode();
    return { anvil, env: keyed(anvil.url, anvil), met: {}, stop: anvil.stop };
  };
  return { title, kind, start, ...more };
}

function profile(name: ProfileName, kind: RelayKind, more: Partial<NodeRow> = {}): NodeRow {
  const start = async () => {
    const { url, anvil, proxy, stop } = await startProfile(name);
    return { anvil, env: keyed(url, anvil), met: proxy.met, stop };
  };
  return { title: `the profile "${name}"`, kind, start, ...more };
}

async function startWithSigner(): Promise<StartedNode> {
  const anvil = await startAnvil();
  const signer = await startSigner("web3signer", anvil.privateKeys[1]);
  const env = { BTC_RELAY_RPC: anvil.url, BTC_RELAY_SIGNER: signer.url, BTC_RELAY_ACCOUNT: signer.address };
  return { anvil, env, met: {}, stop: () => Promise.all([anvil.stop(), signer.close()]) };
}

/** By EIP-7702 the wallet has code, which reverts a call that brings no coin, such as an empty transaction to itself. */
async function startWithDelegatedWallet(): Promise<StartedNode> {
  const node = await profile("stubborn pool", "lite").start();
  const { client, privateKeys } = node.anvil;
  const delegate = `0x${"de".repeat(20)}` as const;
  await client.setCode({ address: delegate, bytecode: "0x346007575f5ffd5b" });
  await client.setCode({ address: privateKeyToAddress(privateKeys[1]), bytecode: concat(["0xef0100", delegate]) });
  return node;
}

export const NODES: NodeRow[] = [
  real("anvil", "full", startAnvil, { behind: 300, splits: true }),
  { title: "anvil, with a remote signer", kind: "lite", start: startWithSigner },
  real("hardhat node", "full", startHardhatNode, { behind: 300, splits: true }),
  real("EthereumJS under amsterdam", "full", startEthereumJs, { behind: 260, splits: true }),
  real("EthereumJS under amsterdam", "lite", startEthereumJs),
  profile("geth", "full", { behind: 260, splits: true, meets: ["fee cap"] }),
  {
    title: 'the profile "stubborn pool", from an EIP-7702 wallet',
    kind: "lite",
    start: startWithDelegatedWallet,
    meets: ["never mined"],
  },
  profile("load balancer", "full", { behind: 300, splits: true, pauseMs: LATE_MS, meets: ["late node"] }),
  profile("provider", "lite", { meets: ["already known", "dropped connection", "rate limit"] }),
  profile("alchemy", "lite", { meets: ["log range"] }),
  profile("sei", "full"),
  profile("monad", "lite", { meets: ["charged the limit"] }),
  profile("op stack", "full", { meets: ["data fee"] }),
  profile("inflated gas", "lite", { flags: ["--target-gas", "10000000"], meets: ["inflated gas"] }),
  profile("arbitrum", "lite", { behind: 1300, splits: true }),
  profile("zero base fee", "lite"),
  profile("polygon", "lite"),
  profile("no pending state", "lite"),
  profile("no EIP-1559", "lite"),
  profile("unknown words", "full", {
    behind: 200,
    splits: true,
    meets: ["gas cap", "never mined", "refused replacement"],
  }),
];
