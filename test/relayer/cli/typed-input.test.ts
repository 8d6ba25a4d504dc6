import { homedir } from "node:os";
import { join } from "node:path";
import { expect } from "chai";
import { amount, duration, satoshis } from "../../../relayer/cli/quantities.ts";
import { resolveSettings } from "../../../relayer/cli/settings.ts";
import { checkTargets } from "../../../relayer/cli/targets.ts";
import { hash, height, parseValue, readHex, typedTarget } from "../../../relayer/cli/values.ts";
import { runCli } from "../../support/cli.ts";
import { levelRelay, PAYEE, rejection, useAnvil } from "../../support/evm.ts";
import { savedForms, useScratch } from "../../support/scratch.ts";

const TARGET = "0xe7f1725E7734CE288F8367e1Bb143E90bb3F0512";
const MISTYPED = TARGET.replace(/2$/, "3");
const TXID = "f4184fc596403b9d638783cf57adfe4c75c605f6356fbc91338530e9831e9e16";
const INVISIBLE = ["\u00a0", "\u200b", "\u200e", "\u202f", "\u2060", "\u00ad", "\ufeff", "\u3000"];

describe("input as people type it", () => {
  const save = useScratch();
  const fromFile = (content) => resolveSettings({ config: save("relay.toml", content) }, {});
  const read = (type, input) => parseValue("it", type, input);

  it("reads a duration in any unit", () => {
    const typed = { 5: 5e3, "5s": 5e3, "5 S": 5e3, "250ms": 250, "1.5m": 9e4, "1h": 36e5, "1h 30min": 54e5 };
    for (const [input, ms] of Object.entries({ ...typed, "2 days": 1728e5, "1w": 6048e5, "3 600": 36e5, "1e3": 1e6 })) {
      expect(read(duration(0), input), input).to.equal(ms);
    }
    for (const input of ["", "h", "1h30", "5 parsecs", "-1s", "8d", "1.2.3s", "1s!"]) {
      expect(() => read(duration(0), input), input).to.throw("or a time such as 5s, 10m or 1h");
    }
  });

  it("reads an amount in any unit, and a bare one in the setting's own", () => {
    const fee = amount("a fee", "gwei");
    const typed = { 10: 10n ** 10n, "10gwei": 10n ** 10n, "10 GWei": 10n ** 10n, "1,000 wei": 1000n, "5e-7": 500n };
    const more = { "0.01 ETH": 10n ** 16n, "1,000.5": 10005n * 10n ** 8n, ".5": 5n * 10n ** 8n, "1.5e-3": 1500000n };
    for (const [input, wei] of Object.entries({ ...typed, ...more, 100: 10n ** 11n, "0.0000000016": 2n })) {
      expect(read(fee, input), input).to.equal(wei);
    }
    for (const input of ["gwei", "1btc", "1 gwei 2", "0.5wei", "1constructor", "9".repeat(31)]) {
      expect(() => read(fee, input), input).to.throw("it must be a fee");
    }
  });

  it("reads satoshis, or bitcoin", () => {
    const typed = { 546: 546n, "1,000": 1000n, "1 000 sats": 1000n, "0.001 BTC": 100_000n, "1btc": 10n ** 8n };
    for (const [input, value] of Object.entries(typed)) expect(read(satoshis, input), input).to.equal(value);
    for (const input of ["1.000", "0.5", "0.000000001btc", "21000001btc", "1gwei"]) {
      expect(() => read(satoshis, input), input).to.throw("a whole number of satoshis");
    }
  });

  it("refuses as ambiguous a lone comma where a fraction may stand", () => {
    expect(() => read(amount("a fee", "gwei"), "1,000")).to.throw("ambiguous");
    expect(() => read(duration(0), "1,000s")).to.throw("ambiguous");
    expect(() => read(satoshis, "1,000btc")).to.throw("ambiguous");
  });

  it("takes a txid or a block from an explorer's link", () => {
    expect(read(hash, `https://explorer.example/testnet4/tx/${TXID}#vout=1`)).to.equal(TXID);
    expect(read(height, "https://explorer.example/block/840000?page=2")).to.equal(840_000);
  });

  it("takes a watch's address from a link, in a flag, a variable and the file", async () => {
    const watch = [{ address: PAYEE, target: TARGET, from: undefined }];
    for (const link of [
      `bitcoin:${PAYEE}`,
      `BITCOIN:${PAYEE}?amount=1&label=a`,
      `https://e.example/address/${PAYEE}`,
    ]) {
      expect(await resolveSettings({ watch: [`${link}=${TARGET}`] }, {})).to.deep.equal({ watch });
      expect(await resolveSettings({}, { BTC_RELAY_WATCH: `${link} = ${TARGET}, ${link}=${TARGET}` })).to.deep.equal({
        watch: [...watch, ...watch],
      });
      expect(await fromFile(`[[run.watch]]\naddress = "${link}"\ntarget = "${TARGET}"`)).to.deep.equal({ watch });
    }
  });

  it("takes ~ for the home folder, in a flag, a variable and the file", async () => {
    const settings = { cookie: join(homedir(), ".bitcoin/.cookie"), source: [`file:${join(homedir(), "headers")}`] };
    const [cookie, source] = ["~/.bitcoin/.cookie", "file:~/headers"];
    expect(await resolveSettings({ cookie, source: [source] }, {})).to.deep.equal(settings);
    expect(await resolveSettings({}, { BTC_RELAY_COOKIE: cookie, BTC_RELAY_SOURCE: source })).to.deep.equal(settings);
    expect(await fromFile(`cookie = "${cookie}"\nsource = "${source}"`)).to.deep.equal(settings);
    expect(await resolveSettings({ cookie: "~old/.cookie" }, {})).to.deep.equal({ cookie: "~old/.cookie" });
  });

  it("reads past invisible characters, but keeps those inside a path", async () => {
    for (const x of INVISIBLE) {
      const settings = { relay: TARGET, maxFee: 5n * 10n ** 10n, cookie: `/a${x}b`, source: ["p2p://a", "p2p://b"] };
      const file = `${x}relay${x}=${x}"${TARGET}${x}"${x}# it's${x}\ncookie = '/a${x}b${x}'\nsource = [${x}"${x}p2p://a", “p2p://b”]\n[run]${x}\nmax-fee${x}= 50${x}`;
      expect(await fromFile(file)).to.deep.equal(settings);
      const env = { BTC_RELAY_COOKIE: `${x}/a${x}b`, BTC_RELAY_SOURCE: `p2p://a${x}, ${x}p2p://b`, BTC_RELAY_POLL: x };
      expect(await resolveSettings({ relay: x + TARGET, maxFee: `50${x}gwei` }, env)).to.deep.equal(settings);
      expect(readHex(`${x}0x${TXID}${x}`, 32)).to.equal(TXID);
    }
  });

  it("says that a unit needs quotes in the file", async () => {
    expect((await rejection(fromFile("[run]\nmax-fee = 10gwei"))).hint).to.include('max-fee = "10gwei"');
  });

  it("has room in the file for 10,000 watches with comments, even in UTF-16", async () => {
    const address = "bcrt1p0xlxvlhemja6c4dqv22uapctqupfhlxm9h8z3k2e72q4k9hcz7vqc8gma6";
    const one = `# ${"customer ".repeat(20)}\n[[run.watch]]\naddress = "${address}"\ntarget = "${TARGET}"\nfrom = 840000\n\n`;
    expect((await fromFile(savedForms(one.repeat(10_000))["UTF-16LE"])).watch).to.have.length(10_000);
  });

  describe("a target", () => {
    const anvil = useAnvil();
    const warningsFor = async (typed: string) => {
      const warnings = [];
      await checkTargets(anvil.client, [read(typedTarget, typed)], (message) => warnings.push(message));
      return warnings;
    };

    it("with no code gets a warning, in one case or with a good checksum", async () => {
      for (const typed of [TARGET, TARGET.toLowerCase(), TARGET.toUpperCase()]) {
        expect(await warningsFor(typed)).to.deep.equal([
          `target ${TARGET} has no code, so nothing can be delivered to it until it is deployed`,
        ]);
      }
    });

    it("with code is taken whatever its case, and one with neither code nor checksum ends `run`", async () => {
      const { relay } = await levelRelay(anvil, "lite");
      expect(read(typedTarget, relay.address.replace("F", "f")).checksumFails).to.equal(true);
      expect(await warningsFor(relay.address.replace("F", "f"))).to.deep.equal([]);

      const source = `file:${save("regtest/none.bin", "")}`;
      const args = ["run", "--watch", `${PAYEE}=${MISTYPED}`, "--state", `${save("state/x", "")}.json`];
      const { code, stderr } = await runCli(
        [...args, "--rpc", anvil.url, "--relay", relay.address, "--source", source],
        {
          BTC_RELAY_PRIVATE_KEY: anvil.privateKeys[1],
        },
      );
      expect(stderr).to.include(`target ${MISTYPED.toLowerCase()} has no code, and its mixed-case checksum fails`);
      expect(code).to.equal(2);
    });
  });
});
