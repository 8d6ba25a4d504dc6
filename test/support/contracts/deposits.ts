// A relay, a `BitcoinDeposits` contract over it, and a Bitcoin chain that feeds it.
import { getAddress, toHex, type Hex } from "viem";
import { deriveDeposit } from "../../../relayer/bitcoin/deposit.ts";
import { createRegtestChain } from "../../../relayer/testing/regtest-chain.ts";
import { buildTransaction, rawOf, type TransactionParts } from "../transactions.ts";
import { abiOf, Contract, deploy, freezeClock, request } from "./evm.ts";

export const CONFIRMATIONS = 2;
export const DEPLOYMENT_HEIGHT = 3;
const REGTEST = 4;

export const accountNumber = (n: number) => getAddress(toHex(0xacc000 + n, { size: 20 }));

/** @param rest The contract's constructor arguments after the custodian. */
export async function setUpDeposits(kind: string, name: string, custodian, ...rest: unknown[]) {
  // Other suites move the EVM's clock, so blocks take their times from it.
  const now = await freezeClock();
  const bitcoin = createRegtestChain({ startTime: now - 600 });
  const mineBlocks = (count: number) => bitcoin.mine(count, { spacing: 1 });
  bitcoin.mine(1);
  mineBlocks(DEPLOYMENT_HEIGHT - 1);

  const { address: relayAddress } = await deploy(kind, REGTEST, bitcoin.checkpoint(), CONFIRMATIONS);
  const { address, abi } = await deploy(name, relayAddress, custodian, ...rest);
  const relayAbi = await abiOf(kind);
  const notCalls = (items) => items.filter(({ type }) => type !== "function");
  const relay = new Contract(relayAddress, [...relayAbi, ...notCalls(abi)]);
  const contract = new Contract(address, [...abi, ...notCalls(relayAbi)]);
  const chainId = Number(await request("eth_chainId"));
  const derive = (account: Hex, other = {}) =>
    deriveDeposit({ network: "regtest", chainId, contract: address, account, custodian, ...other });
  let serial = 0;

  async function mine(count = CONFIRMATIONS) {
    await relay.send("submitHeaders", bitcoin.headers(mineBlocks(count)[0].height));
  }

  const proofOf = (id: Hex) => {
    const { rawTx, proof } = bitcoin.prove(id);
    return [rawTx, proof];
  };

  return {
    bitcoin,
    relay,
    contract,
    chainId,
    derive,
    mine,
    proofOf,
    register: (account: Hex) => contract.send("register", account, derive(account).program),
    /** Mines a transaction, and gives its txid. */
    async confirm(parts: TransactionParts, confirmations = CONFIRMATIONS): Promise<Hex> {
      const txid = bitcoin.send(rawOf(buildTransaction({ locktime: serial++, ...parts })));
      await mine(confirmations);
      return `0x${txid}`;
    },
    to: (account: Hex, satoshis: number | bigint) => ({ script: derive(account).script, value: BigInt(satoshis) }),
    deliver: (id: Hex) => relay.send("relayTx", ...proofOf(id), address),
    claim: (id: Hex, vout: number) => contract.send("claim", ...proofOf(id), vout),
  };
}
