import type { Address } from "viem";
import { headerRequestsAbi } from "../../relayer/evm/generated/HeaderRequests.ts";
import { deployRequests } from "../../relayer/evm/requests/deploy-requests.ts";
import { HEADER_FIELDS, type HeaderField } from "../../relayer/evm/requests/fields.ts";
import { getAnswer } from "../../relayer/evm/requests/get-answer.ts";
import { getRequestsInfo } from "../../relayer/evm/requests/get-requests-info.ts";
import { requestHeader } from "../../relayer/evm/requests/request-header.ts";
import type { Anvil } from "../../relayer/testing/anvil.ts";
import type { RegtestChain } from "../../relayer/testing/regtest-chain.ts";

export const REFUND_DELAY = 600;

/** HeaderRequests over a relay, with the node's first account as requester. */
export async function setUpRequests(anvil: Anvil, relay: { address: Address }, chain: RegtestChain) {
  const { client } = anvil;
  const { address } = await deployRequests(client, { relay: relay.address, refundDelay: REFUND_DELAY });
  const requests = await getRequestsInfo(client, { requests: address });

  /** Calls the contract, not through the SDK. */
  async function call(functionName, args, from = client) {
    const hash = await from.writeContract({ address, abi: headerRequestsAbi, functionName, args });
    await client.waitForTransactionReceipt({ hash, pollingInterval: 20 });
  }

  return {
    address,
    requests,
    call,
    ask: (height: number, field: HeaderField, reward = 0n, from = client, callbackGas?: bigint) =>
      requestHeader(from, { requests, height, field, reward, callbackGas }),
    answer: (height: number, field: HeaderField) => getAnswer(client, { requests, height, field }),
    respond: (height: number, field: HeaderField, requester = client.account.address) =>
      call("response", [height, HEADER_FIELDS.indexOf(field), chain.headers(height, height), requester]),
    held: () => client.getBalance({ address }),
  };
}
