// Whether a relay is what it says, and follows Bitcoin.
import { type Client, concat, decodeDeployData } from "viem";
import { getRelayStatus } from "../evm/actions/get-relay-status.ts";
import { btcRelayAbi } from "../evm/generated/BtcRelay.ts";
import { introduceSource, type RelayInfo } from "../evm/relay/get-relay-info.ts";
import { readCheckpoint } from "../sources/checkpoint.ts";
import type { BitcoinSource } from "../sources/source.ts";
import { type Check, fail, runCheck } from "./check.ts";
import { estimateYear } from "./cost.ts";
import { type DeploymentSearch, findDeployment } from "./deployment.ts";
import { describeRelease, identifyRelease } from "./releases.ts";

const DISTRUST = "If your source is right, do not trust this relay.";

export interface CheckRelayParameters {
  relay: RelayInfo;
  source: BitcoinSource | undefined;
  deployments: DeploymentSearch;
  /** The most blocks that it may lack. */
  maxLag: number;
}

/** A check that rests on one which failed is left out. */
export async function checkRelay(client: Client, parameters: CheckRelayParameters): Promise<Check[]> {
  const { relay, source, deployments, maxLag } = parameters;
  const { address } = relay;
  const contract = relay.kind === "full" ? "BtcRelay" : "BtcRelayLite";
  const identified = identifyRelease(client, contract, address);
  const release = await identified.catch(() => undefined);
  const terms = `on ${relay.network}, with ${relay.requiredConfirmations} confirmations for relayTx`;
  const checks = [
    await runCheck("relay-code", async () => `${address} is ${describeRelease(await identified, contract)}, ${terms}`),
  ];

  let epochStart: string | undefined;
  if (release) {
    const bytecode = release.bytecode[contract];
    const examine = async (): Promise<string> => {
      const { transactionHash, constructorArguments } = await findDeployment(client, {
        address,
        bytecode,
        ...deployments,
      });
      ({ epochStart } = decodeDeployData({
        abi: btcRelayAbi,
        bytecode,
        data: concat([bytecode, constructorArguments]),
      }).args[1]);
      return `transaction ${transactionHash} created it from that release's bytecode`;
    };
    checks.push(await runCheck("relay-deployment", examine));
  }
  if (source) {
    checks.push(await runCheck("relay-checkpoint", () => examineCheckpoint(relay, source, epochStart)));
    checks.push(await runCheck("relay-tip", () => examineTip(client, relay, source, maxLag)));
  }
  if (release) checks.push(await runCheck("relay-cost", () => estimateYear(client, release.headerGas[contract])));
  return checks;
}

/** @param epochStart The header that the constructor was given as its period's first, if that is known. */
async function examineCheckpoint(relay: RelayInfo, source: BitcoinSource, epochStart?: string): Promise<string> {
  const { height, hash, chainWork } = relay.checkpoint;
  await introduceSource(source, relay);
  const read = await readCheckpoint(source, height);
  if (read.hash !== hash) fail(`its checkpoint is ${hash}, but the source's block ${height} is ${read.hash}`, DISTRUST);
  if (epochStart !== undefined && epochStart !== read.checkpoint.epochStart) {
    fail("it was given a false first header of its checkpoint's period, so it works out a false difficulty", DISTRUST);
  }
  if (!read.countsFromCheckpoint && chainWork !== read.checkpoint.chainWork) {
    fail(
      `its chain work at the checkpoint is ${chainWork}, but the source's is ${read.checkpoint.chainWork}`,
      "It judges forks as Bitcoin does, but do not rely on its getChainWork. Deploy with --chain-work for one that is right.",
    );
  }

  const unchecked = [
    epochStart === undefined && "the period's start, for want of the deployment",
    read.countsFromCheckpoint && "the chain work, which this source does not give",
  ].filter(Boolean);
  const rest =
    unchecked.length > 0
      ? `; not compared: ${unchecked.join(", and ")}`
      : ", as are its period's start and its chain work";
  return `block ${height} ${hash} is the source's${rest}`;
}

async function examineTip(client: Client, relay: RelayInfo, source: BitcoinSource, maxLag: number): Promise<string> {
  const { height, hash, relation, lag, reorgPending, sourceTip } = await getRelayStatus(client, { relay, source });
  const tip = `its tip, ${height} ${hash},`;
  const sync = "Run `btc-relay sync`, and keep it fed with `btc-relay run`.";
  if (reorgPending) fail("it has a reorg to finish, and verifies nothing meanwhile", sync);
  switch (relation) {
    case "level":
      return `${tip} is the source's`;
    case "ahead":
      if (lag > maxLag) fail(`${tip} is on the source's chain, but ${lag} blocks behind`, sync);
      return `${tip} is on the source's chain, which is at ${sourceTip.height}`;
    case "heavier":
      return fail(`${tip} is on a branch that the source's outweighs`, sync);
    case "behind":
      return fail(
        `${tip} is above the source's, at ${sourceTip.height}, and so cannot be checked`,
        "Let the source catch up.",
      );
    default:
      return fail(
        `${tip} is on another branch than the source's, with no less work`,
        `Check again after the next block. ${DISTRUST}`,
      );
  }
}
