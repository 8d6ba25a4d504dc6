import { readFileSync } from "node:fs";
import { expect } from "chai";
import { HEADER_FIELDS, headerRequestsAbi } from "../../../../relayer/index.ts";
import { startEthereumJs } from "../../../support/evm-nodes/ethereumjs/node.ts";
import { levelRelay } from "../../../support/evm.ts";
import { deployFirstRequests } from "../../../support/first-release.ts";
import { setUpRequests } from "../../../support/requests.ts";

const FEED = "artifacts/contracts/examples/DifficultyFeed.sol/DifficultyFeed.json";

describe("HeaderRequests under Glamsterdam", () => {
  let node, relay, source;
  before(async () => {
    node = await startEthereumJs({ hardfork: "amsterdam" });
    ({ relay, source } = await levelRelay(node, "lite", { blocks: 30 }));
  });
  after(() => node?.stop());

  /** What a consumer that fills one slot holds after a response with the gas that the node estimates. */
  async function bitsDeliveredBy(requests) {
    const { client } = node;
    const { abi, bytecode } = JSON.parse(readFileSync(FEED, "utf8"));
    const hash = await client.deployContract({ abi, bytecode, args: [requests] });
    const { contractAddress: address } = await client.waitForTransactionReceipt({ hash });
    await client.writeContract({ address, abi, functionName: "ask", args: [22n], value: 700n });

    const args = [22n, HEADER_FIELDS.indexOf("bits"), source.headers(22, 22), address];
    await client.writeContract({ address: requests, abi: headerRequestsAbi, functionName: "response", args });
    expect(await client.getBalance({ address: requests })).to.equal(0n);
    return client.readContract({ address, abi, functionName: "bitsAt", args: [22n] });
  }

  it("gives a callback enough by default to fill a slot, as the first release did not", async () => {
    expect(await bitsDeliveredBy((await setUpRequests(node, relay, source)).address)).to.equal(0x207fffff);
    expect(await bitsDeliveredBy((await deployFirstRequests(node.client, relay.address)).address)).to.equal(0);
  });
});
