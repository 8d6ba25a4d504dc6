import { formatGwei } from "viem/utils";
import { messageOf } from "../common/text.ts";
import type { SenderEvent } from "../evm/sender/sender.ts";
import type { Output } from "./output.ts";

/** A transaction that is mined sooner than this is named only in the result. */
const QUIET_MS = 2_000;

/** Tells of a transaction that is slow, so that whoever interrupts the command has its hash. */
export function reportSending(output: Output): { onEvent: (event: SenderEvent) => void; end(): void } {
  let timer: NodeJS.Timeout | undefined;
  const end = (): void => clearTimeout(timer);

  function onEvent(event: SenderEvent): void {
    switch (event.type) {
      case "sent":
        end();
        timer = setTimeout(() => output.progress(`waiting for transaction ${event.hash}`), QUIET_MS);
        return;
      case "replaced":
        end();
        return output.progress(`replaced it with ${event.hash}, at up to ${formatGwei(event.maxFeePerGas)} gwei`);
      case "dropped":
        return output.progress(`the EVM node has lost transaction ${event.hash}; sending it again`);
      case "cancelling":
        return output.progress(`cancelling the transaction at nonce ${event.nonce}, which no block takes`);
      case "waiting":
        return output.progress(`waiting for the wallet's pending transaction at nonce ${event.nonce}`);
      case "setback":
        return output.warn(`${messageOf(event.error)}; still waiting`);
      case "mined":
        return end();
    }
  }
  return { onEvent, end };
}
