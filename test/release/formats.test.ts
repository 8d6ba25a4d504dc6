// Files that a release wrote or read. A sample is never changed: a new version of a format gets a new one.
// The samples of a proof and of the payments' state are opened by the tests beside them, under test/relayer/.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { expect } from "chai";
import { readConfigFile } from "../../relayer/cli/config-file.ts";
import { deployRelay, openSource, readWitnessProof, syncRelay, verifyWitness } from "../../relayer/index.ts";
import { openProgressStore } from "../../relayer/service/requests/state.ts";
import { openStore } from "../../relayer/service/store/open.ts";
import { createRegtestChain } from "../../relayer/testing/index.ts";
import { useAnvil } from "../support/evm.ts";
import { useScratch } from "../support/scratch.ts";

const sample = (name: string) => resolve("test/release/samples", name);

const RELAY = "0x5FbDB2315678afecb367f032d93F642f64180aa3";
const TARGET = "0xe7f1725E7734CE288F8367e1Bb143E90bb3F0512";
const REQUESTS = "0x9fE46736679d2D9a65F0992F2272dE9f3c7fa6e0";

describe("a saved file of version 1", () => {
  const anvil = useAnvil();
  const save = useScratch();

  it("gives the same settings, if it is a config file", async () => {
    expect(await readConfigFile(sample("config-v1.toml"))).to.deep.equal({
      rpc: "http://127.0.0.1:8545",
      relay: RELAY,
      source: ["http://127.0.0.1:8332", `file:${sample("headers")}`],
      quorum: 2,
      network: "regtest",
      cookie: "/var/lib/bitcoind/.cookie",
      keystore: sample("relayer.json"),
      passwordFile: sample("relayer.password"),
      maxBatch: 500,
      requests: REQUESTS,
      http: "127.0.0.1:8080",
      allowHost: ["relay.example.org"],
      timeout: 20_000,
      watch: [{ address: "bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080", target: TARGET, from: undefined }],
      from: 21,
      answerFree: true,
      state: sample("state.json"),
      poll: 2_500,
      minBatch: 3,
      maxWait: 1_800_000,
      standby: 60_000,
      maxFee: 1_500_000_000n,
      replaceAfter: 45_000,
      targetGas: 500_000,
      attempts: 4,
      retryDelay: 10_000,
      evmConfirmations: 64,
      logRange: 1_000,
      maxLag: 7,
      minBalance: 50_000_000_000_000_000n,
      logLevel: "warn",
    });
  });

  it("gives the same settings, if it is a config file with the keys of release 1.1.0", async () => {
    expect(await readConfigFile(sample("config-v1-1.1.0.toml"))).to.deep.equal({
      rpc: "http://127.0.0.1:8545",
      fallbackRpc: ["http://127.0.0.1:8546"],
      source: ["http://127.0.0.1:8332"],
      sourceHeader: [{ name: "x-api-key", value: "sample", host: "127.0.0.1:8332" }],
      signer: "http://127.0.0.1:9000",
      account: "0x70997970C51812dc3A010C7d01b50e0d17dc79C8",
      allowOrigin: ["https://app.example.org"],
      watchContract: [{ target: TARGET }],
      minAmount: 10_000n,
      budget: 500_000_000_000_000_000n,
      listPayments: true,
      maxFee: 10_000_000_000n,
      maxWait: 3_600_000,
    });
  });

  it("still verifies, if it is a witness proof", async () => {
    const text = readFileSync(sample("witness-proof-v1.json"), "utf8");
    const { txid, witness, proof } = JSON.parse(text);
    // Its block is the first after regtest's genesis.
    const headers = Buffer.concat([createRegtestChain().tip.header, Buffer.from(proof.headers.slice(2), "hex")]);
    const source = await openSource(`file:${save("regtest-0-1.bin", headers)}`);
    const relay = await deployRelay(anvil.client, { source, height: 0, confirmations: 1 });
    await syncRelay(anvil.client, { relay, source });
    await source.close();

    const [proven] = await readWitnessProof(text);
    const verdict = await verifyWitness(anvil.client, { relay, ...proven });
    expect(verdict).to.deep.equal({ txid, wtxid: witness.wtxid, confirmations: 1 });
  });

  it("gives the open header requests, if it is a state file", async () => {
    const text = readFileSync(sample("state-requests-v1.json"), "utf8");
    const file = await openStore(save("state.json", text), "relayer");
    try {
      await file.bind(JSON.parse(text).relay);
      const context = { openState: (section, format) => file.open(section, format) };
      expect(openProgressStore(context, { address: REQUESTS, deployedAt: 1_700_000_000n }).saved).to.deep.equal({
        nextBlock: 120,
        requests: [{ requester: TARGET, height: 30, field: "merkleRoot", reward: 10n ** 18n }],
      });
    } finally {
      await file.close();
    }
  });
});
