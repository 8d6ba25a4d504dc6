import { expect } from "chai";
import { createClient, http, zeroAddress } from "viem";
import { ask } from "../../../relayer/evm/node/ask.ts";
import { failureOf } from "../../../relayer/evm/node/errors.ts";
import { readLogs } from "../../../relayer/evm/node/logs.ts";
import type { Fault } from "../../../relayer/evm/node/words.ts";
import { type Meaning, WORDS } from "../../support/evm-nodes/words.ts";
import { rejection, useAnvil } from "../../support/evm.ts";
import { type RpcProxy, startRpcProxy } from "../../support/service/rpc-proxy.ts";

const FAULTS: Record<Exclude<Meaning, "logs-range">, Fault> = {
  "nonce-used": "nonceUsed",
  known: "known",
  replacement: "occupied",
  underpriced: "underpriced",
  "fee-cap": "tooDear",
  size: "tooManyBytes",
  "gas-limit": "tooMuchGas",
  "out-of-gas": "outOfGas",
  funds: "noFunds",
  pruned: "pruned",
  "unknown-block": "behind",
  "invalid-opcode": "reverted",
};

describe("the words of real EVM nodes", () => {
  const anvil = useAnvil();
  let proxy: RpcProxy;

  before(async () => {
    proxy = await startRpcProxy(anvil.url);
    await anvil.client.mine({ blocks: 40 });
  });
  after(() => proxy.down());

  const newClient = () => createClient({ transport: http(proxy.url, { retryCount: 0 }) });

  for (const [meaning, fault] of Object.entries(FAULTS)) {
    it(`reads each for "${meaning}" as ${fault}`, async () => {
      const misread = [];
      for (const [node, code, message] of WORDS[meaning]) {
        proxy.intercept = () => ({ error: { code, message } });
        const read = failureOf(await rejection(ask(newClient(), "eth_blockNumber")))?.fault;
        if (read !== fault) misread.push(`${node}: "${message}" as ${read}`);
      }
      expect(misread).to.deep.equal([]);
    });
  }

  it("asks for fewer blocks of logs after each that says so", async () => {
    for (const [node, code, message] of WORDS["logs-range"]) {
      proxy.intercept = ({ method, params: [filter] = [] }) =>
        method === "eth_getLogs" && filter.toBlock - filter.fromBlock >= 10 ? { error: { code, message } } : undefined;
      const page = await readLogs(newClient(), { address: zeroAddress, from: 1, to: 40 });
      expect(page, `${node}: ${message}`).to.include({ from: 1, to: 10, pruned: false });
    }
  });
});
