import type { Page } from "playwright-core";
import { toHex } from "viem";
import type { Anvil } from "../../relayer/testing/anvil.ts";

export interface WalletOptions {
  /** The chain that the wallet starts on. anvil's by default. */
  chainId?: number;
  /** Methods that its user declines. */
  declines?: string[];
  /** Runs when its user is asked to confirm a transaction. */
  beforeSend?: (transaction: Record<string, string>) => Promise<unknown>;
}

/** An EIP-1193 wallet at `window.ethereum`, which sends from anvil's first account. */
export function createWallet(anvil: Pick<Anvil, "url">, options: WalletOptions = {}) {
  const calls: string[] = [];
  let chainId = toHex(options.chainId ?? 31337);

  async function answer(method: string, params: Record<string, string>[]) {
    calls.push(method);
    if (options.declines?.includes(method)) return { error: { code: 4001, message: "User rejected the request." } };
    if (method === "eth_requestAccounts") method = "eth_accounts";
    if (method === "eth_chainId") return { result: chainId };
    if (method === "wallet_switchEthereumChain") {
      chainId = params[0].chainId as typeof chainId;
      return { result: null };
    }
    if (method === "eth_sendTransaction") await options.beforeSend?.(params[0]);
    const body = JSON.stringify({ jsonrpc: "2.0", id: 1, method, params });
    return (await fetch(anvil.url, { method: "POST", headers: { "Content-Type": "application/json" }, body })).json();
  }

  async function prepare(page: Page) {
    await page.exposeFunction("askWallet", answer);
    await page.addInitScript(`window.ethereum = {
      async request({ method, params }) {
        const { result, error } = await askWallet(method, params ?? []);
        if (error) throw Object.assign(new Error(error.message), error);
        return result;
      },
    }`);
  }

  return { calls, prepare };
}
