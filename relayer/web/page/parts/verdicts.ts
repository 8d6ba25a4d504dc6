// The plain words for a relay's state and for its answer to a proof.
import { counted, grouped } from "../../../common/format.ts";
import type { ProofJson, StatusJson } from "../../api-types.ts";
import { duration, sentence } from "../format.ts";
import type { Tone } from "./notice.ts";

export type Words = [tone: Tone, title: string, text: string];

export function statusWords({ verdict, lag, stale, age, height, source }: StatusJson): Words {
  const old = `Its newest block is ${duration(age)} old`;
  switch (verdict) {
    case "in-step":
      return ["good", "In step", "The relay has the same tip as its Bitcoin source."];
    case "behind": {
      const text = stale
        ? `${old}: it seems that nobody is feeding it.`
        : "The source has headers that the relay lacks.";
      return [stale ? "bad" : "warn", `Behind by ${counted(lag ?? 0, "block")}`, text];
    }
    case "stale":
      return [
        "bad",
        "Stale",
        `${old}${source ? ", and the source has nothing newer" : ""}. Bitcoin has probably moved on.`,
      ];
    case "fork": {
      const where = source?.commonHeight == null ? "" : ` after block ${grouped(source.commonHeight)}`;
      return [
        "bad",
        "On a fork",
        `The relay and its source part ways${where}. Do not rely on the relay's later blocks until they agree.`,
      ];
    }
    case "ahead":
      return [
        "warn",
        "Ahead of its source",
        `The source is ${counted(height - (source?.height ?? 0), "block")} short of the relay, and cannot vouch for its tip.`,
      ];
    case "reorg-pending":
      return ["warn", "Reorganising", "A deep fork has won. No proof verifies until a relayer finishes the switch."];
    case "unknown":
      return ["warn", "Cannot compare", "The relay answers, but there is no source to compare it with."];
  }
}

export function proofWords({ verdict, proof, relay }: ProofJson): Words {
  const { state, confirmations, missingBlocks, revert } = verdict;
  const required = grouped(relay.requiredConfirmations);
  if (state === "verified") {
    const text = `The contract accepts this proof. It has ${counted(confirmations, "confirmation")} and needs ${required}.`;
    return ["good", "Verified by the relay", text];
  }
  if (state === "waiting") {
    const standing =
      confirmations === 0
        ? `The relay has not reached block ${grouped(proof.height)}, and then requires ${counted(relay.requiredConfirmations, "confirmation")}.`
        : `It has ${grouped(confirmations)} of the ${required} confirmations that the relay requires.`;
    return ["warn", `${counted(missingBlocks, "more block")} needed`, `${standing} This page keeps checking.`];
  }
  return ["bad", "Refused by the relay", sentence(revert?.message ?? "the contract reverted")];
}
