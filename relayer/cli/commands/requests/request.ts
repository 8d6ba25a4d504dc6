import { formatEther, parseUnits } from "viem/utils";
import { requestHeader } from "../../../evm/requests/request-header.ts";
import type { Context } from "../../context.ts";
import { formatCost, table } from "../../format.ts";
import { valueType } from "../../values.ts";
import { readSubject } from "./subject.ts";

const DECIMALS = { ether: 18, eth: 18, gwei: 9, wei: 0 };

/** In wei. A part of a wei is refused, never rounded. */
const amount = valueType("an amount such as 0.002, 500gwei or 1wei", (value) => {
  const match = /^(?=\.?\d)(\d{0,30})(?:\.(\d*))?\s*(ether|eth|gwei|wei)?$/.exec(value.toLowerCase());
  if (!match) return undefined;
  const [, whole, fraction = "", unit = "ether"] = match;
  const decimals = DECIMALS[unit as keyof typeof DECIMALS];
  const digits = fraction.replace(/0+$/, "");
  return digits.length > decimals ? undefined : parseUnits(`${whole || 0}.${digits || 0}`, decimals);
});

export async function run(context: Context): Promise<void> {
  const { height, field } = readSubject(context);
  const offered = context.flag("reward", amount);
  const requests = context.require("requests");
  const wallet = await context.getWallet();

  const made = await requestHeader(wallet, { requests, height, field, reward: offered });

  const { reward, transactionHash, gasUsed, fee } = made;
  const requester = wallet.account.address;
  context.output.result(
    { requester, height, field, reward, transactionHash, gasUsed: Number(gasUsed), fee },
    table([
      ["request", `${field} of block ${height}, for ${requester}`],
      ["reward", reward === 0n ? "none: only a relayer run with --answer-free will answer" : formatEther(reward)],
      ["transaction", `${transactionHash} (${formatCost(made)})`],
    ]),
  );
}
