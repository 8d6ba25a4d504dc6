import { readFileSync } from "node:fs";
import { pathToFileURL } from "node:url";
import { expect } from "chai";
import { encodeAbiParameters, parseAbiParameters } from "viem";
import { deployRelay, deployRequests } from "../../relayer/index.ts";
import { createRegtestChain } from "../../relayer/testing/index.ts";
import { useAnvil } from "../support/evm.ts";
import { run } from "./support/run.ts";
import { BYTECODE, loadSolc } from "./support/solc.ts";

describe("docs/deploying.md", () => {
  const page = readFileSync("docs/deploying.md", "utf8");
  const anvil = useAnvil();
  const source = createRegtestChain();

  async function check(hash: string) {
    const script = /```js\n(.*?)```/s.exec(page)[1].replace('"btc-relay"', `"${pathToFileURL("relayer/index.ts")}"`);
    const args = ["--input-type=module", "--eval", script, "check.mjs", hash];
    const { stdout } = await run(process.execPath, args, { env: { BTC_RELAY_RPC: anvil.url } });
    const lines = stdout.trim().split("\n");
    return [lines[0], `0x${lines.at(-1)}`];
  }

  it("names the compiler that built the bytecode", () => {
    expect(page).to.include(`\`v${loadSolc().version().replace(".Emscripten.clang", "")}\``);
  });

  it("has a script that names a deployment and gives its constructor's arguments", async () => {
    const relay = await deployRelay(anvil.client, { source, kind: "lite", confirmations: 3 });
    const requests = await deployRequests(anvil.client, { relay, refundDelay: 60 });
    const encode = (types, values) => encodeAbiParameters(parseAbiParameters(types), values);

    expect(await check(relay.transactionHash)).to.deep.equal([
      `BtcRelayLite at ${relay.address.toLowerCase()}`,
      encode("uint8, (uint256 height, bytes headers, bytes epochStart, uint256 chainWork), uint256", [
        4,
        source.checkpoint(0),
        3n,
      ]),
    ]);
    expect(await check(requests.transactionHash)).to.deep.equal([
      `HeaderRequests at ${requests.address.toLowerCase()}`,
      encode("address, uint256", [relay.address, 60n]),
    ]);
  });

  it("has a script that refuses a transaction which only carries the bytecode", async () => {
    const hash = await anvil.client.sendTransaction({ to: anvil.client.account.address, data: BYTECODE.BtcRelay });
    await anvil.client.waitForTransactionReceipt({ hash });
    expect(await check(hash).catch(String)).to.match(/^Error: it deployed no contract of this release$/m);
  });
});
