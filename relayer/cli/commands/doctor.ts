import { BtcRelayError } from "../../common/errors.ts";
import { counted } from "../../common/format.ts";
import { redactUrl, scrub } from "../../common/redact.ts";
import { printable } from "../../common/text.ts";
import { type Check, failedCheck, runCheck } from "../../doctor/check.ts";
import type { FoundDeployment, DeploymentSearch } from "../../doctor/deployment.ts";
import { checkEvmNodes } from "../../doctor/evm-nodes.ts";
import { checkRelay } from "../../doctor/relay.ts";
import { examineRequests } from "../../doctor/requests.ts";
import { checkSources } from "../../doctor/sources.ts";
import { examineWallet } from "../../doctor/wallet.ts";
import type { RelayInfo } from "../../evm/relay/get-relay-info.ts";
import type { BitcoinSource } from "../../sources/source.ts";
import type { Context } from "../context.ts";
import type { Output } from "../output.ts";
import { relayerSettings } from "../service.ts";
import { hash, list } from "../values.ts";
import { examineConfig, hasAccount, listUnchecked } from "./doctor/config.ts";
import { checkState, examineTargets } from "./doctor/watches.ts";

const MAX_MESSAGE = 1000;

export async function run(context: Context): Promise<void> {
  const { settings, output } = context;
  const named = (context.flag("deployment", list(hash)) ?? []).map((digits) => `0x${digits}` as const);
  const deployments: DeploymentSearch = { named, found: [] };

  const nodes = settings.rpc
    ? context.getRpcUrls().map((url) => ({ name: redactUrl(url), client: context.clientOf([url]) }))
    : [];
  const nodeChecks = await checkEvmNodes(nodes, relayerSettings(settings).logRange);
  // Without a node that works, each further check of the EVM chain would only fail for the same reason.
  const hasNode = nodeChecks.some(({ ok }) => ok);
  const failures: Check[] = [];
  const failing =
    (name: Check["name"]) =>
    (error: unknown): undefined =>
      void failures.push(failedCheck(name, error));
  const relay = hasNode && settings.relay ? await context.getRelay().catch(failing("relay-code")) : undefined;

  const network = relay?.network ?? settings.network;
  const quiet = { warnIfSyncing: false, onError: (): void => undefined };
  const source = settings.source?.length
    ? await context.getSource({ network, ...quiet }).catch(failing("source"))
    : undefined;
  const { check: state, targets: stored } = await checkState(context, relay);
  const starts = (settings.watch ?? []).map(({ from = settings.from }) => from ?? Infinity);
  // A state file may be past these starts, and the blocks that are pruned since then are not missed.
  const from = state ? Infinity : starts.reduce((lowest, start) => Math.min(lowest, start), Infinity);
  const watches = starts.length + stored.length + (settings.watchContract?.length ?? 0) > 0;
  const sourceChecks = source ? await checkSources(source, { network, watches, from }) : [];
  const hasSource = sourceChecks.some(({ ok }) => ok);

  const checks = [
    await runCheck("config", async () =>
      examineConfig(context, network ?? (hasSource ? await source?.getNetwork() : undefined)),
    ),
    ...sourceChecks,
    ...nodeChecks,
    ...failures,
    ...(state ? [state] : []),
    ...(hasNode && watches ? [await runCheck("targets", () => examineTargets(context, stored))] : []),
    ...(hasNode ? await checkChain(context, { relay, source: hasSource ? source : undefined, deployments }) : []),
  ];
  for (const line of listUnchecked(context)) output.progress(line);
  report(output, context.secrets, checks, deployments.found);
}

export function onBadSettings(error: unknown, output: Output, secrets: readonly string[]): never {
  report(output, secrets, [failedCheck("config", error)], []);
  throw error;
}

interface Subjects {
  relay: RelayInfo | undefined;
  source: BitcoinSource | undefined;
  deployments: DeploymentSearch;
}

async function checkChain(context: Context, { relay, source, deployments }: Subjects): Promise<Check[]> {
  const client = context.getClient();
  const { minBalance, maxLag } = relayerSettings(context.settings);
  const { requests } = context.settings;
  const checks: Check[] = [];
  if (hasAccount(context)) {
    checks.push(
      await runCheck("wallet", async () =>
        examineWallet(client, (await context.getWallet()).account.address, minBalance),
      ),
    );
  }
  if (relay) checks.push(...(await checkRelay(client, { relay, source, deployments, maxLag })));
  if (requests)
    checks.push(
      await runCheck("requests", () => examineRequests(client, { requests, relay: relay?.address, deployments })),
    );
  return checks;
}

/** @throws if a check has failed. */
function report(
  output: Output,
  secrets: readonly string[],
  raw: readonly Check[],
  deployments: FoundDeployment[],
): void {
  const checks = raw.map((check) => ({ ...check, message: printable(scrub(check.message, secrets), MAX_MESSAGE) }));
  const width = Math.max(...checks.map(({ name }) => name.length));
  const failed = checks.filter(({ ok }) => !ok).length;
  output.result(
    { ok: failed === 0, checks, deployments },
    checks.map(({ name, ok, message }) => `${ok ? "ok  " : "FAIL"}  ${name.padEnd(width)}  ${message}`),
  );
  if (failed > 0) throw new BtcRelayError(`${failed} of ${counted(checks.length, "check")} failed`);
}
