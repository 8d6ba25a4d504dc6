import { createTestClient, type Hex, parseEther, publicActions, toHex, type Transport, walletActions } from "viem";
import { mnemonicToAccount, privateKeyToAccount } from "viem/accounts";
import type { Anvil, AnvilClient } from "../../../relayer/testing/anvil.ts";

export const DEV_BALANCE = parseEther("10000");

let keys: Anvil["privateKeys"] | undefined;

/** The first accounts that anvil and Hardhat fund. */
export function devKeys() {
  const master = () => mnemonicToAccount(`${"test ".repeat(11)}junk`, { path: "m/44'/60'/0'/0" }).getHdKey();
  if (!keys) {
    const parent = master();
    keys = [0, 1, 2, 3, 4].map((index) => toHex(parent.deriveChild(index).privateKey!)) as Anvil["privateKeys"];
  }
  return keys;
}

/** Gives any development node the shape of `Anvil`, so that every helper that takes one takes it. */
export function asAnvil(node: { url: string; chainId: number; transport: Transport; stop(): Promise<void> }): Anvil {
  const { url, chainId: id, transport, stop } = node;
  const nativeCurrency = { name: "Ether", symbol: "ETH", decimals: 18 };
  const chain = { id, name: "Development node", nativeCurrency, rpcUrls: { default: { http: [url] } } };
  const clientFor = (key: Hex) =>
    createTestClient({
      mode: "anvil",
      chain,
      account: privateKeyToAccount(key),
      transport,
      cacheTime: 0,
      pollingInterval: 50,
    })
      .extend(publicActions)
      .extend(walletActions) as AnvilClient;
  const privateKeys = devKeys();
  return { url, port: Number(new URL(url).port), privateKeys, client: clientFor(privateKeys[0]), clientFor, stop };
}
