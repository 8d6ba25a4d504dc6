import { expect } from "chai";
import { runCli, startCli } from "../../support/cli.ts";
import { startSigner } from "../../support/evm-nodes/signer.ts";
import { levelRelay, spendingNothing, useAnvil } from "../../support/evm.ts";
import { until } from "../../support/service/wait.ts";
import { startBitcoind } from "../../support/stand-ins/bitcoind.ts";
import { regtestData, ServedChain } from "../../support/stand-ins/served-chain.ts";

const PASSWORD = "pa55-of-the-signer";
const TOKEN = "t0ken-of-the-signer";

// test/e2e/evm-nodes.test.ts does the whole job through a signer.
describe("--signer", () => {
  const anvil = useAnvil();
  let source, head, bitcoind, signer, env;

  before(async () => {
    let relay;
    ({ source, relay, head } = await levelRelay(anvil, "lite"));
    bitcoind = await startBitcoind(new ServedChain(regtestData(source)));
    env = { BTC_RELAY_RPC: anvil.url, BTC_RELAY_SOURCE: bitcoind.url, BTC_RELAY_ADDRESS: relay.address };
  });
  beforeEach(async () => {
    signer = await startSigner("clef", anvil.privateKeys[1]);
    source.mine(1);
  });
  afterEach(() => signer.close());
  after(() => bitcoind.close());

  const flags = ({ url, address } = signer) => [
    ...["--signer", `${url.replace("//", `//relayer:${PASSWORD}@`)}/${TOKEN}`],
    ...["--account", address.toLowerCase()],
  ];
  const echoSecrets = () => ({
    body: { error: { code: -32000, message: `denied: ${PASSWORD} ${TOKEN} ${signer.authorization}\u001b[2J` } },
  });
  function expectNoSecret(text: string) {
    for (const secret of [PASSWORD, TOKEN, btoa(`relayer:${PASSWORD}`), "\u001b"]) expect(text).not.to.include(secret);
  }

  it("sends with no key, and logs in with the URL's login", async () => {
    expect((await runCli(["sync", "--json", ...flags()], env)).json).to.include({ hash: source.tip.hash });
    expect(signer.authorization).to.equal(`Basic ${btoa(`relayer:${PASSWORD}`)}`);
  });

  it("takes anvil itself as the signer", async () => {
    const args = ["sync", "--json", "--signer", anvil.url, "--account", signer.address];
    expect((await runCli(args, env)).json).to.include({ hash: source.tip.hash });
  });

  it("sends nothing that was signed for another chain", async () => {
    const other = await startSigner("web3signer", anvil.privateKeys[1], 1);
    const { code, stderr } = await spendingNothing(anvil, () => runCli(["sync", ...flags(other)], env));
    await other.close();
    expect([code, other.signed]).to.deep.equal([1, 1]);
    expect(stderr).to.match(
      /^error: the signer at \S+ signed another transaction than was asked: its chainId is 1, not 31337$/m,
    );
  });

  it("shows no secret of the URL, whether the signer echoes it or is down", async () => {
    signer.intercept = echoSecrets;
    const refused = await runCli(["sync", "--debug", ...flags()], env);
    await signer.close();
    const down = await runCli(["sync", "--debug", ...flags()], env);
    expect(refused.stderr).to.include("refused to sign for");
    expect(down.stderr).to.match(/the signer at \S+ cannot be reached: connection refused\n.*--signer/);
    expectNoSecret(refused.stderr + down.stderr);
  });

  it("keeps `run` going while the signer fails, and catches up after", async () => {
    signer.intercept = echoSecrets;
    const relayer = startCli(["run", "--poll", 0.05, ...flags()], env);
    try {
      await until("it has failed twice", () => relayer.printed.stderr.split("refused to sign").length > 2);
      signer.intercept = undefined;
      await until("the relay is level", async () => (await head()) === source.tip.hash);
    } finally {
      expect((await relayer.stop()).code).to.equal(0);
    }
    expectNoSecret(relayer.printed.stderr);
  });
});
