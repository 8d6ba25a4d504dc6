import { formatEther } from "viem/utils";
import { requestHeader } from "../../../evm/requests/request-header.ts";
import type { Context } from "../../context.ts";
import { costJson, formatCost, table } from "../../format.ts";
import { amount } from "../../quantities.ts";
import { integer } from "../../values.ts";
import { readSubject } from "./subject.ts";

const rewardAmount = amount("an amount such as 0.002, 500gwei or 1wei", "ether", { exact: true });

export async function run(context: Context): Promise<void> {
  const { height, field } = readSubject(context);
  const offered = context.flag("reward", rewardAmount);
  const gas = context.flag("callbackGas", integer(1));
  const callbackGas = gas === undefined ? undefined : BigInt(gas);
  const requests = context.require("requests");
  const wallet = await context.getWallet();

  const made = await requestHeader(wallet, {
    requests,
    height,
    field,
    reward: offered,
    callbackGas,
    send: context.getSend(wallet),
  });

  const { reward, transactionHash } = made;
  const requester = wallet.account.address;
  context.output.result(
    { requester, height, field, reward, transactionHash, ...costJson(made) },
    table([
      ["request", `${field} of block ${height}, for ${requester}`],
      ["reward", reward === 0n ? "none: only a relayer run with --answer-free will answer" : formatEther(reward)],
      ["transaction", `${transactionHash} (${formatCost(made)})`],
    ]),
  );
}
