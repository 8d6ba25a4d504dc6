import { type Address, getAddress, isAddress } from "viem";
import type { ProofJson } from "../../api-types.ts";
import { toProblem } from "../api.ts";
import { type Child, fill, h } from "../dom.ts";
import { relayThroughWallet } from "../wallet.ts";
import { code } from "./card.ts";
import { type Field, field, FieldError, form } from "./form.ts";
import { loading, notice, problemNotice } from "./notice.ts";

/** Sends `relayTx` through the visitor's wallet. `refresh` gets the proof again, as a lite relay's can expire. */
export function relayForm(chainId: number, initialTarget: string, refresh: () => Promise<ProofJson>): Child {
  const target = field({ name: "target", label: "Target contract", value: initialTarget, placeholder: "0x…" });
  const outcome = h("div", { "aria-live": "polite" });
  let busy = false;

  async function send(address: Address): Promise<void> {
    const onStep = (...step: Child[]): void => fill(outcome, loading(...step));
    try {
      onStep("Checking the proof…");
      const { hash, result } = await relayThroughWallet(await refresh(), address, onStep);
      fill(outcome, notice("good", "Relayed", `The target returned ${result} in transaction `, code(hash), "."));
    } catch (error) {
      fill(outcome, problemNotice(toProblem(error)));
    }
  }

  const element = form([target], "Relay with wallet", () => {
    if (busy) return;
    const address = readTarget(target);
    busy = true;
    void send(address).finally(() => (busy = false));
  });
  const explanation = `The relay verifies the transaction and hands it to the target. Your wallet pays the gas, on chain ${chainId}.`;
  return [h("p", { class: "muted" }, explanation), element, outcome];
}

function readTarget(target: Field): Address {
  const digits = target.input.value.trim().replace(/^0x/i, "");
  if (!/^[0-9a-f]{40}$/i.test(digits)) throw new FieldError(target, "An address is 40 hex digits after 0x.");
  if (digits !== digits.toUpperCase() && !isAddress(`0x${digits}`)) {
    throw new FieldError(target, "The address does not match its checksum. Look for a typing mistake.");
  }
  return getAddress(`0x${digits.toLowerCase()}`);
}
