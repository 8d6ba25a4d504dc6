import { formatEther } from "viem";
import { counted, grouped } from "../../../common/format.ts";
import type { ErrorJson, RelayJson, StatusJson } from "../../api-types.ts";
import { getJson, poll, toProblem } from "../api.ts";
import { type Child, fill, h, slot } from "../dom.ts";
import { date, duration, hashEnd, sentence } from "../format.ts";
import { card, code, facts, note, table } from "../parts/card.ts";
import { chainPicture } from "../parts/chain.ts";
import { gasPlot } from "../parts/gas-plot.ts";
import { empty, loading, notice, problemNotice } from "../parts/notice.ts";
import { statusWords, type Words } from "../parts/verdicts.ts";
import { headerLink, type Route, txLink } from "../routes.ts";

const REFRESH_MS = 4_000;

type Stat = [label: string, value: string, detail: string];

export function statusView(_route: Route, signal: AbortSignal): Child {
  const trouble = h("div");
  const content = h("div", { class: "stack" }, loading("Reading the relay…"));
  const showTrouble = slot<Parameters<typeof problemNotice>[0] | null>(trouble, (it) => it && problemNotice(it));
  let update: ((status: StatusJson) => void) | undefined;

  void poll(REFRESH_MS, signal, async () => {
    try {
      const status = await getJson<StatusJson>("status", signal);
      (update ??= layOut(content))(status);
      content.classList.remove("outdated");
      showTrouble(status.errors.source ? { hint: undefined, ...status.errors.source } : null);
    } catch (error) {
      const { code, message, hint = "" } = toProblem(error);
      const aside = update ? "What follows is out of date, and this page keeps trying." : "This page keeps trying.";
      showTrouble({ code, message, hint: `${hint} ${aside}`.trim() });
      if (update) content.classList.add("outdated");
      else fill(content);
    }
    return true;
  });
  return [h("h1", { class: "offscreen" }, "Status"), trouble, content];
}

/** Puts the sections in place, and gives the function that brings them up to date. */
function layOut(content: HTMLElement): (status: StatusJson) => void {
  const updates: ((status: StatusJson) => void)[] = [];
  function part<Data>(pick: (status: StatusJson) => Data, draw: (data: Data) => Child, role?: string): HTMLElement {
    const element = h("div", { role });
    const show = slot(element, draw);
    updates.push((status) => show(pick(status)));
    return element;
  }

  const verdict = part(statusWords, (words: Words) => notice(...words), "status");
  const chain = part(
    ({ blocks, relay, source }) => ({ blocks, required: relay.requiredConfirmations, sourceHeight: source?.height }),
    chainPicture,
  );
  const gas = part(
    ({ submissions, errors }) => ({ submissions, error: errors.submissions }),
    ({ submissions, error }) => (error ? unavailable(error) : gasPlot(submissions)),
  );
  fill(
    content,
    h("section", { class: "card hero", "aria-label": "Summary" }, verdict, part(stats, statList)),
    part(({ demo }) => demo, invitation),
    part(({ listsPayments }) => listsPayments, paymentsLink),
    card("Recent blocks", null, chain),
    h(
      "div",
      { class: "pair" },
      card("Gas per header", null, gas),
      card(
        "This relay",
        null,
        part(({ relay }) => relay, relayFacts),
      ),
    ),
    part(({ requests, errors }) => ({ requests, error: errors.requests }), requestsCard),
  );
  return (status) => updates.forEach((update) => update(status));
}

function stats({ height, hash, time, age, source, relay }: StatusJson): Stat[] {
  return [
    ["Relay's tip", grouped(height), hashEnd(hash)],
    source ? ["Source's tip", grouped(source.height), hashEnd(source.hash)] : ["Source's tip", "unknown", "no answer"],
    ["Age of the tip", age < 60 ? "< 1 min" : duration(age), date(time).replace(/:\d\d /, " ")],
    ["Network", relay.network, `on EVM chain ${relay.chainId}`],
  ];
}

function statList(items: Stat[]): Child {
  const entries = items.map(([label, value, detail]) =>
    h("div", {}, h("dt", {}, label), h("dd", { class: "value" }, value), h("dd", { class: "muted" }, detail)),
  );
  return h("dl", { class: "stats" }, entries);
}

function invitation(demo: StatusJson["demo"]): Child {
  if (!demo) return null;
  const link = h("a", { class: "button primary", href: txLink(demo.txid, demo) }, "Check it");
  return h(
    "p",
    { class: "invitation" },
    `This demo replays real blocks from the past. A payment in block ${grouped(demo.height)} is ready to try.`,
    link,
  );
}

function paymentsLink(isListed: boolean | undefined): Child {
  const link = h("a", { class: "button", href: "#/payments" }, "See payments");
  return (
    isListed &&
    h("p", { class: "invitation" }, "This relayer delivers payments to the addresses that it watches.", link)
  );
}

function relayFacts({ address, chainId, kind, network, requiredConfirmations, checkpoint }: RelayJson): Child {
  const [name, keeps] = kind === "full" ? ["BtcRelay", "every header"] : ["BtcRelayLite", "recent hashes and anchors"];
  return facts([
    ["Contract", code(address)],
    ["Kind", [name, note(` keeps ${keeps}`)]],
    ["Follows", `Bitcoin ${network}, on chain ${chainId}`],
    ["Requires", counted(requiredConfirmations, "confirmation")],
    [
      "Checkpoint",
      [
        h("a", { href: headerLink(checkpoint.height) }, `Block ${grouped(checkpoint.height)}`),
        h("br"),
        note(code(checkpoint.hash)),
      ],
    ],
  ]);
}

function requestsCard({ requests, error }: Pick<StatusJson, "requests"> & { error: ErrorJson | undefined }): Child {
  const title = "Open header requests";
  if (error) return card(title, null, unavailable(error));
  if (!requests) return null;
  if (requests.open.length === 0) return card(title, null, empty("Nobody is waiting for a header."));

  const rows = requests.open.map(({ height, field, reward }) => [
    grouped(height),
    field,
    BigInt(reward) === 0n ? "none" : formatEther(BigInt(reward)),
  ]);
  const shown = requests.omitted > 0 && `The ${rows.length} with the largest rewards`;
  return card(title, shown, table(["Block", "Field", "Reward, in the chain's coin"], rows));
}

const unavailable = ({ message }: ErrorJson): Child => empty("Not available. ", h("bdi", {}, sentence(message)));
