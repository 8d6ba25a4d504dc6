import { counted, grouped } from "../../../common/format.ts";
import type { ProofJson, StatusJson } from "../../api-types.ts";
import { findHash, readHeight } from "../../../common/pasted.ts";
import { getJson, poll, toProblem } from "../api.ts";
import { type Child, fill, h, slot } from "../dom.ts";
import { bitcoins, date } from "../format.ts";
import { card, code, facts, intro, note } from "../parts/card.ts";
import { copyButton } from "../parts/copy.ts";
import { deliveries } from "../parts/deliveries.ts";
import { type Field, field, FieldError, form } from "../parts/form.ts";
import { merklePicture } from "../parts/merkle-path.ts";
import { empty, loading, notice, problemNotice } from "../parts/notice.ts";
import { outputList } from "../parts/outputs.ts";
import { proofExport } from "../parts/proof-export.ts";
import { relayForm } from "../parts/relay-form.ts";
import { proofWords, type Words } from "../parts/verdicts.ts";
import { headerLink, navigate, type Route, txLink, withQuery } from "../routes.ts";

const REFRESH_MS = 5_000;

export function transactionView({ id, query }: Route, signal: AbortSignal): Child {
  const txid = field({
    name: "txid",
    label: "Transaction id, or an explorer's link",
    value: id,
    placeholder: "64 hex digits, or https://…/tx/…",
    autofocus: !id,
  });
  const height = field({
    name: "height",
    label: "Block height",
    value: query.get("height") ?? "",
    placeholder: "optional",
    numeric: true,
  });
  const search = form([txid, height], "Check", () => navigate(linkFor(txid, height)));
  const verdict = h("div", { role: "status" });
  const result = h("div", { class: "stack" });

  const path = withQuery(`proof/${encodeURIComponent(id)}`, { height: query.get("height") });
  const fetchProof = (): Promise<ProofJson> => getJson(path, signal);
  const showVerdict = slot<Words | null>(verdict, (words) => words && notice(...words));
  let shown: string | undefined;

  /** Asks once, and says whether the answer may yet change. */
  async function check(): Promise<boolean> {
    try {
      const proof = await fetchProof();
      showVerdict(proofWords(proof));
      const key = `${proof.block.hash} ${proof.verdict.state}`;
      if (key !== shown) fill(result, details(proof, query.get("target") ?? "", fetchProof, signal));
      shown = key;
      return proof.verdict.state === "waiting";
    } catch (error) {
      const problem = toProblem(error);
      const passing = shown !== undefined || problem.code === "unconfirmed";
      const retriable = !passing && problem.code !== "bad_request" && problem.code !== "height_required";
      if (shown !== undefined) shown = "";
      showVerdict(null);
      fill(result, problemNotice(problem, retriable ? start : undefined));
      if (problem.code === "height_required") height.input.focus();
      return passing;
    }
  }

  function start(): void {
    fill(result, loading("Building the proof…"));
    void poll(REFRESH_MS, signal, check);
  }

  if (id) start();
  else suggest(result, signal);
  return [
    intro("Check a transaction", "Build its proof, and ask the contract for its verdict."),
    search,
    verdict,
    findHash(id) && deliveries(encodeURIComponent(id), signal),
    result,
  ];
}

function linkFor(txidField: Field, heightField: Field): string {
  const txid = findHash(txidField.input.value);
  if (!txid) throw new FieldError(txidField, "Enter a transaction id of 64 hex digits, or a link that holds one.");
  if (heightField.input.value.trim() === "") return txLink(txid);
  const height = readHeight(heightField.input.value);
  if (height === undefined) throw new FieldError(heightField, "A height is a whole number, such as 840000.");
  return txLink(txid, { height });
}

/** The empty state, with the server's example if it has one. */
function suggest(result: HTMLElement, signal: AbortSignal): void {
  const text = empty("The height is needed only if the source has no index of transactions.");
  fill(result, text);
  getJson<StatusJson>("status", signal).then(
    ({ demo }) => demo && text.append(" ", h("a", { href: txLink(demo.txid, demo) }, "Try an example")),
    () => undefined, // The form works without one, and reports its own failures.
  );
}

function details(data: ProofJson, target: string, refresh: () => Promise<ProofJson>, signal: AbortSignal): Child {
  const { txid, proof, block, outputs, path, verdict, relay } = data;
  const total = outputs.reduce((sum, { satoshis }) => sum + satoshis, 0);
  const summary = facts([
    ["Id", code(txid)],
    ["Block", [h("a", { href: headerLink(proof.height) }, grouped(proof.height)), note(` ${date(block.time)}`)]],
    ["Position", proof.index === 0 ? ["0", note(" the coinbase")] : grouped(proof.index)],
  ]);
  const sending =
    verdict.state === "verified"
      ? relayForm(relay.chainId, target, refresh)
      : empty("A transaction can be relayed once the contract verifies it.");
  return [
    card(
      "Transaction",
      copyButton("Copy link", () => location.href),
      summary,
    ),
    h(
      "div",
      { class: "pair wide-first" },
      h(
        "div",
        { class: "stack" },
        card("Outputs", `${bitcoins(total)} in ${counted(outputs.length, "output")}`, outputList(outputs)),
        card("Relay to a contract", null, sending),
        card("Proof", null, proofExport(data, signal)),
      ),
      card("Merkle path", counted(path.length, "level"), merklePicture(path, block.merkleRoot)),
    ),
  ];
}
