// The gas of whole HeaderRequests transactions, for a plain account unless said, on relays that want 6 confirmations.
import { fileURLToPath } from "node:url";
import type { ContractFunctionArgs, ContractFunctionName } from "viem";
import { deployRelay } from "../relayer/evm/actions/deploy-relay.ts";
import { headerRequestsAbi } from "../relayer/evm/generated/HeaderRequests.ts";
import type { RelayKind } from "../relayer/evm/relay/get-relay-info.ts";
import { deployRequests } from "../relayer/evm/requests/deploy-requests.ts";
import { syncRelay } from "../relayer/evm/sync/sync-relay.ts";
import { type Anvil, createRegtestChain, startAnvil } from "../relayer/testing/index.ts";

type Writes = "payable" | "nonpayable";
type Name = ContractFunctionName<typeof headerRequestsAbi, Writes>;

const [HASH, TIME] = [0n, 4n];

async function measure(anvil: Anvil, kind: RelayKind): Promise<Record<string, bigint>> {
  const { client } = anvil;
  const source = createRegtestChain({ startTime: 1_600_000_000 });
  source.mine(110);
  const relay = await deployRelay(client, { source, kind, height: 100 });
  await syncRelay(client, { relay, source });
  const { address, gasUsed: deployment } = await deployRequests(client, { relay, refundDelay: 0 });

  async function gas<Called extends Name>(
    functionName: Called,
    args: ContractFunctionArgs<typeof headerRequestsAbi, Writes, Called>,
    value = 0n,
  ): Promise<bigint> {
    const hash = await client.writeContract({ address, abi: headerRequestsAbi, functionName, args, value } as never);
    return (await client.waitForTransactionReceipt({ hash, pollingInterval: 20 })).gasUsed;
  }

  async function respond(height: number, field: bigint, newHeaders: `0x${string}` = "0x"): Promise<bigint> {
    await gas("request", [BigInt(height), field], 1n);
    const header = source.headers(height, height);
    return gas("submitAndRespond", [BigInt(height), field, header, client.account.address, newHeaders, 1n]);
  }

  /** The account stands in for a contract by delegating to an empty address. */
  async function askWithCode(): Promise<bigint> {
    const { address } = client.account;
    await client.setCode({ address, bytecode: `0xef0100${"77".repeat(20)}` });
    const used = await gas("request", [201n, HASH]);
    await client.setCode({ address, bytecode: "0x" });
    return used;
  }

  source.mine();
  return {
    deployment,
    "free request": await gas("request", [200n, HASH]),
    "free request, requester with code": await askWithCode(),
    "paid request": await gas("request", [200n, HASH], 1n),
    refund: await gas("refund", [200n, HASH]),
    commit: await gas("commit", [101n]),
    "response: hash, already pinned": await respond(101, HASH),
    "response: hash": await respond(102, HASH),
    "response: another field": await respond(103, TIME),
    "response: hash, with one new header": await respond(106, HASH, source.headers(111)),
  };
}

export async function run(): Promise<void> {
  const anvil = await startAnvil();
  try {
    const [full, lite] = [await measure(anvil, "full"), await measure(anvil, "lite")];
    const cell = (gas: bigint | string): string => gas.toLocaleString("en").padStart(14);
    console.log(`${"HeaderRequests, gas per transaction".padEnd(38)}${cell("BtcRelay")}${cell("BtcRelayLite")}`);
    for (const [name, gas] of Object.entries(full)) console.log(`  ${name.padEnd(36)}${cell(gas)}${cell(lite[name]!)}`);
  } finally {
    await anvil.stop();
  }
}

if (process.argv[1] === fileURLToPath(import.meta.url)) await run();
