import { expect } from "chai";
import { startAnvil } from "../../relayer/testing/anvil.ts";
import { runCli } from "../support/cli.ts";
import { itWithData } from "../support/shared-data.ts";
import { countOf, minedChain, SCRIPT_A, useSources } from "../support/source-tests.ts";
import { KINDS } from "../support/stand-ins/kinds.ts";
import { startP2p } from "../support/stand-ins/p2p.ts";
import { realData } from "../support/stand-ins/served-chain.ts";

describe("a relay that is fed by each kind of source", () => {
  const { serve } = useSources();
  let anvil: Awaited<ReturnType<typeof startAnvil>>;
  before(async () => (anvil = await startAnvil()));
  after(() => anvil.stop());

  const cli = async (source: string, ...args: (string | number)[]) =>
    (
      await runCli([...args, "--source", source, "--rpc", anvil.url, "--json"], {
        BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[0],
      })
    ).json;

  for (const [i, { title, start }] of KINDS.entries()) {
    const kind = i % 2 ? "lite" : "full";
    it(`is deployed ${kind}, follows a reorganisation and verifies a payment: ${title}`, async () => {
      const chain = minedChain(40);
      const { server } = await serve(start, chain);
      const { address, hash } = await cli(server.url, "deploy", "--kind", kind, "--height", 30);
      expect(hash).to.equal(chain.blockAt(30).hash);
      expect(await cli(server.url, "sync", "--relay", address)).to.include({ hash: chain.tip.hash, submitted: 10 });

      const txid = chain.pay(SCRIPT_A, 1000, { witness: true });
      chain.reorg(4, 7);
      server.announce();
      expect(await cli(server.url, "sync", "--relay", address)).to.include({ height: 43, hash: chain.tip.hash });
      expect(await cli(server.url, "verify", txid, "--height", 37, "--relay", address)).to.include({
        confirmations: 7,
      });
    });
  }

  itWithData("starts on mainnet from a peer alone, without the 415 requests of a walk from genesis", async () => {
    const { server, served } = await serve(startP2p, realData("mainnet", 822_527, 830_592));
    const { address } = await cli(server.url, "deploy", "--height", 830_560);
    served.requests.length = 0;

    expect(await cli(server.url, "sync", "--relay", address)).to.include({ height: 830_592, submitted: 32 });
    expect(countOf(served.requests, "getheaders")).to.be.below(30);
  });
});
