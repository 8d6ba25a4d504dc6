import { expect } from "chai";
import { type Address, createClient, custom, encodeDeployData } from "viem";
import { addressToScript } from "../../relayer/bitcoin/address.ts";
import { toHex } from "../../relayer/bitcoin/bytes.ts";
import { deployContract } from "../../relayer/evm/actions/deploy-contract.ts";
import { deployRelay } from "../../relayer/evm/actions/deploy-relay.ts";
import { relayAbi } from "../../relayer/evm/generated/IBtcRelay.ts";
import { paymentLedgerAbi, paymentLedgerBytecode } from "../../relayer/evm/generated/PaymentLedger.ts";
import type { RelayKind } from "../../relayer/evm/relay/get-relay-info.ts";
import { syncRelay } from "../../relayer/evm/sync/sync-relay.ts";
import { type Anvil, startAnvil, type StartAnvilOptions } from "../../relayer/testing/anvil.ts";
import { createRegtestChain, type RegtestChainOptions } from "../../relayer/testing/regtest-chain.ts";

export const KINDS = ["full", "lite"] as const;

export const PAYEE = "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080";

/** A chain on which a late block has 1/128 of the work, so that a shorter branch can be the heavier. */
export const UNEQUAL_WORK = { bits: 0x2000ffff };
export const LATE = { spacing: 1201 };

/** An EVM node for the enclosing suite. Its fields are there once the suite's tests start. */
export function useAnvil(options?: StartAnvilOptions) {
  const anvil = {} as Anvil;
  before(async () => void Object.assign(anvil, await startAnvil(options)));
  after(() => anvil.stop?.());
  return anvil;
}

/** A Bitcoin chain of `blocks` blocks, and a relay that is level with it. */
export async function levelRelay(
  anvil: Anvil,
  kind: RelayKind,
  {
    checkpoint = 20,
    blocks = checkpoint,
    ...options
  }: { checkpoint?: number; blocks?: number } & RegtestChainOptions = {},
) {
  const source = createRegtestChain(options);
  source.mine(blocks);
  const relay = await deployRelay(anvil.client, { source, kind, height: checkpoint });
  const sync = (more = {}) => syncRelay(anvil.client, { relay, source, ...more });
  await sync();
  /** Read from the contract, not through the SDK. */
  const head = async () =>
    (
      await anvil.client.readContract({ address: relay.address, abi: relayAbi, functionName: "getBlockchainHead" })
    ).slice(2);
  return { source, relay, sync, head };
}

/** The example receiver, for payments to `PAYEE`. */
export async function deployLedger(anvil: Anvil, relay: Address) {
  const args = [relay, toHex(addressToScript(PAYEE, "regtest"))] as const;
  const data = encodeDeployData({ abi: paymentLedgerAbi, bytecode: paymentLedgerBytecode, args });
  const { address } = await deployContract(anvil.client, { data });
  const totalPaid = () => anvil.client.readContract({ address, abi: paymentLedgerAbi, functionName: "totalPaid" });
  return { address, totalPaid };
}

type Request = { method: string; params?: unknown[] };

/** A client of the node whose requests go through `around`. */
export function clientThrough(
  anvil: Anvil,
  around: (request: Request, forward: () => Promise<unknown>) => Promise<unknown>,
) {
  const request = (call: Request) => around(call, () => anvil.client.request(call as never));
  return createClient({ account: anvil.client.account, transport: custom({ request }, { retryCount: 0 }) });
}

/** Runs `task`, and fails if a transaction was mined meanwhile. */
export async function spendingNothing<Result>(anvil: Anvil, task: () => Promise<Result>) {
  const before = await anvil.client.getBlockNumber();
  const result = await task();
  expect(await anvil.client.getBlockNumber(), "EVM blocks").to.equal(before);
  return result;
}

/** The error that `promise` rejects with. */
export function rejection(promise: Promise<unknown>) {
  return promise.then(
    () => expect.fail("it should have been refused"),
    (error) => error,
  );
}
