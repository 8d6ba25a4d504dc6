import type { Hex } from "viem";
import { formatBits } from "../../../bitcoin/target.ts";
import { BtcRelayError } from "../../../common/errors.ts";
import type { HeaderField } from "../../../evm/requests/fields.ts";
import { getAnswer } from "../../../evm/requests/get-answer.ts";
import type { Context } from "../../context.ts";
import { readSubject } from "./subject.ts";

export async function run(context: Context): Promise<void> {
  const { height, field } = readSubject(context);
  const requests = context.require("requests");

  const word = await getAnswer(context.getClient(), { requests, height, field });
  if (word === undefined) {
    throw new BtcRelayError(`the ${field} of block ${height} has not been answered`, {
      hint: "`btc-relay requests` lists what is waiting, and `btc-relay request` asks for it.",
    });
  }

  const value = decode(field, word);
  context.output.result({ height, field, value }, String(value));
}

/** As the `header` command shows each field. */
function decode(field: HeaderField, word: Hex): string | number {
  if (field === "version") return Number(BigInt.asIntN(32, BigInt(word)));
  if (field === "bits") return formatBits(Number(word));
  return field === "time" || field === "nonce" ? Number(word) : word.slice(2);
}
