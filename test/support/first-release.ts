// The first release's contracts, which every later relayer must work with. Today's ABIs include theirs.
import { type Address, type Client, encodeDeployData, getAddress, type Hex } from "viem";
import { sendTransaction, waitForTransactionReceipt } from "viem/actions";
import { BYTECODE_1_0_0 } from "../../relayer/doctor/releases/v1.0.0.ts";
import {
  type BitcoinSource,
  btcRelayAbi,
  getRelayInfo,
  headerRequestsAbi,
  NETWORKS,
  readCheckpoint,
  type RelayKind,
} from "../../relayer/index.ts";

async function create(client: Client, data: Hex) {
  const hash = await sendTransaction(client, { account: client.account, chain: null, data });
  const { contractAddress } = await waitForTransactionReceipt(client, { hash, pollingInterval: 20 });
  return { address: getAddress(contractAddress), transactionHash: hash };
}

/** As `deployRelay`, with the first release's bytecode. */
export async function deployFirstRelay(
  client: Client,
  options: { source: BitcoinSource; kind?: RelayKind; height?: number; confirmations?: number },
) {
  const { source, kind = "full", height = 0, confirmations = 6 } = options;
  const { checkpoint } = await readCheckpoint(source, height);
  const args = [NETWORKS.indexOf(await source.getNetwork()), checkpoint, BigInt(confirmations)] as const;
  const bytecode = kind === "full" ? BYTECODE_1_0_0.BtcRelay : BYTECODE_1_0_0.BtcRelayLite;
  const { address, transactionHash } = await create(client, encodeDeployData({ abi: btcRelayAbi, bytecode, args }));
  return { ...(await getRelayInfo(client, { relay: address })), transactionHash };
}

/** As `deployRequests`, with the first release's bytecode. */
export function deployFirstRequests(client: Client, relay: Address, refundDelay = 604_800) {
  const args = [relay, BigInt(refundDelay)] as const;
  return create(client, encodeDeployData({ abi: headerRequestsAbi, bytecode: BYTECODE_1_0_0.HeaderRequests, args }));
}
