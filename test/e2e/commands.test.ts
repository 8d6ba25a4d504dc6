import { expect } from "chai";
import { runCli, spawnCli } from "../support/cli.ts";
import { deployLedger, KINDS, PAYEE, spendingNothing, useAnvil } from "../support/evm.ts";
import { type RegtestNode, startRegtestNode } from "../support/regtest-node.ts";
import { useScratch } from "../support/scratch.ts";

describe("the command line, between a real Bitcoin node and a real EVM node", () => {
  const anvil = useAnvil();
  const save = useScratch();
  let node: RegtestNode;
  before(async () => (node = await startRegtestNode({ blocks: 150 })));
  after(() => node.close());

  for (const kind of KINDS) {
    it(`mines, pays, syncs, reorganises, syncs, proves and relays on a ${kind} relay`, async () => {
      const config = save("relay.toml", `rpc = "${anvil.url}"\nsource = "${node.url}"\n`);
      const env: Record<string, string> = { BTC_RELAY_CONFIG: config, BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[0] };
      const cli = (...args) => runCli([...args, "--json"], env);

      const deployment = (await cli("deploy", "--kind", kind, "--confirmations", 3)).json;
      const checkpoint = await node.rpc("getblockheader", deployment.hash);
      expect(checkpoint.height).to.equal((await node.tip()).height - 144);
      expect(BigInt(deployment.chainWork)).to.equal(BigInt(`0x${checkpoint.chainwork}`));
      env.BTC_RELAY_ADDRESS = deployment.address;
      const ledger = await deployLedger(anvil, deployment.address);

      await node.mine(1);
      const txid = await node.pay(PAYEE, 123_456);
      expect((await cli("sync")).json).to.include({ ...(await node.tip()), submitted: 145 });
      const firstTip = await node.mine(3);
      expect((await cli("sync")).json).to.include({ ...firstTip, submitted: 3 });
      const stale = await cli("prove", txid);
      expect(stale.json.proof.height).to.equal(firstTip.height - 2);

      // The payment is mined again, one block lower.
      const tip = await node.reorg(4, 6);
      expect((await cli("sync")).json).to.include(tip);
      const piped = spawnCli(["verify", "--proof", "-"], env);
      piped.child.stdin.end(stale.stdout);
      const refusal = await piped.exited;
      expect(refusal.code).to.equal(1);
      expect(refusal.stderr).to.include("(NotOnMainChain)");

      const proof = save("proof.hex", await node.rpc("gettxoutproof", [txid]));
      expect((await cli("verify", "--proof", proof)).json).to.include({ txid, confirmations: 6 });
      expect((await spawnCli(["relay", txid, "--target", ledger.address, "--json"], env).exited).json).to.include({
        txid,
      });
      expect(await ledger.totalPaid()).to.equal(123_456n);
      expect((await spendingNothing(anvil, () => cli("sync", "--source", node.p2pUrl))).json).to.include(tip);
    });
  }
});
