// A user's program. Each `@ts-expect-error` fails the compilation if a type has decayed to `any`.
import { btcRelayLiteAbi, ContractError, deployRelay, proveTx, relayAbi, syncRelay, verifyTx } from "btc-relay";
import type { ProvenTx, RelayInfo } from "btc-relay";
import { checkProof, enoughConfirmations, validHeaderChain } from "btc-relay/offline";
import { createRegtestChain, startAnvil } from "btc-relay/testing";

const { client, stop } = await startAnvil();
const source = createRegtestChain();
const relay: RelayInfo = await deployRelay(client, { source, kind: "lite" });
const txid = source.pay("0x51", 50_000n);
source.mine(6);
await syncRelay(client, { relay, source });

const proven: ProvenTx = await proveTx(client, { relay, source, txid });
const contract = { address: relay.address, abi: relayAbi } as const;
const args = [proven.rawTx, proven.proof, 6n] as const;
const verified: `0x${string}` = await client.readContract({ ...contract, functionName: "verifyTx", args });
const tip = await client.readContract({ ...contract, abi: btcRelayLiteAbi, functionName: "getTip" });
const refusal: unknown = await verifyTx(client, { relay, ...proven, confirmations: 7 }).catch(
  (error: unknown) => error,
);
await stop();

export function mistakes(): void {
  // @ts-expect-error the relay has no such function
  void client.readContract({ ...contract, functionName: "getTop" });
  // @ts-expect-error a height is a bigint
  void client.readContract({ ...contract, functionName: "getBlockHash", args: ["1"] });
  // @ts-expect-error there is no such kind
  void deployRelay(client, { source, kind: "light" });
  // @ts-expect-error there is no such network
  validHeaderChain("testnet5");
  // @ts-expect-error a count is a number
  source.mine("6");
}

console.log(
  JSON.stringify({
    verified: verified === `0x${txid}`,
    height: Number(tip.height),
    refusal: refusal instanceof ContractError && refusal.errorName,
    offline: checkProof(proven, [validHeaderChain("regtest"), enoughConfirmations(1)]).ok,
  }),
);
