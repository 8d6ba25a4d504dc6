import { proveTx } from "../../../relayer/evm/actions/prove-tx.ts";
import { relayTx } from "../../../relayer/evm/actions/relay-tx.ts";
import { syncRelay } from "../../../relayer/evm/sync/sync-relay.ts";
import { decodeHeader } from "../../../relayer/bitcoin/header.ts";

/** Enough old payments for the migration to take a moment. */
const HISTORY = 5_000;

/**
 * Makes three payments, and the state file that a relayer of the first release would have left: one is delivered, one
 * was delivered just before it was killed, and one is waiting.
 */
export async function leaveFirstReleaseState({ evm, relay, bitcoin, source, start, watch }) {
  const { address, target } = watch;
  // Above the dust limit, which Bitcoin Core holds to on regtest too.
  const txids = [await bitcoin.pay(address, 901), await bitcoin.pay(address, 902), await bitcoin.pay(address, 903)];
  const { height, hash } = await bitcoin.mine(1);
  await bitcoin.mine(relay.requiredConfirmations - 1);
  await syncRelay(evm, { relay, source });
  const deliver = async (txid: string) =>
    relayTx(evm, { relay, target, ...(await proveTx(evm, { relay, source, txid, height })) });
  const [{ transactionHash }] = [await deliver(txids[0]), await deliver(txids[1])];
  const blockNumber = Number((await evm.getTransactionReceipt({ hash: transactionHash })).blockNumber);

  const block = { height, hash, time: decodeHeader(await source.getHeaders(height, 1)).time };
  const found = { target, address, block, stale: false, attempts: 0 };
  const old = { ...found, block: { ...relay.checkpoint, chainWork: undefined, time: 0 }, status: "final" };
  const payments = [
    ...Array.from({ length: HISTORY }, (_, i) => ({
      ...old,
      txid: String(i).padStart(64, "0"),
      delivery: { blockNumber: 0 },
    })),
    { ...found, txid: txids[0], status: "delivered", delivery: { blockNumber, transactionHash } },
    ...txids.slice(1).map((txid) => ({ ...found, txid, status: "waiting" })),
  ];
  const state = {
    watches: [{ address, target, from: start + 1, next: height + 1 }],
    trail: [{ height, hash }],
    payments,
  };
  const identity = { chainId: evm.chain.id, address: relay.address, checkpoint: relay.checkpoint.hash };
  const file = { format: "btc-relay-state", version: 1, relay: identity, jobs: { payments: { version: 1, state } } };
  return { txids, text: JSON.stringify(file) };
}
