import { dirname, join } from "node:path";
import { expect } from "chai";
import { COMMANDS, GLOBAL_FLAGS } from "../../../relayer/cli/command-table.ts";
import { flagName, SETTINGS } from "../../../relayer/cli/setting-table.ts";
import { resolveSettings } from "../../../relayer/cli/settings.ts";
import { rejection } from "../../support/evm.ts";
import { savedForms, useScratch } from "../../support/scratch.ts";

const RELAY = "0x5FbDB2315678afecb367f032d93F642f64180aa3";

describe("settings", () => {
  const save = useScratch();
  const fromFile = (content) => resolveSettings({ config: save("relay.toml", content) }, {});
  const refusal = async (settings: Promise<unknown>) => {
    const error = await rejection(settings);
    expect(error.name).to.equal("UsageError");
    return `${error.message.replace(/^\S*relay\.toml/, "FILE")}${error.hint ? ` | ${error.hint}` : ""}`;
  };

  it("takes a flag before the environment, and that before the file", async () => {
    const config = save(
      "relay.toml",
      'rpc = "http://file"\nquorum = 3\nnetwork = "signet"\nsource = ["file:/a", "file:/b"]',
    );
    const env = {
      BTC_RELAY_CONFIG: config,
      BTC_RELAY_RPC: "http://env",
      BTC_RELAY_QUORUM: "2",
      BTC_RELAY_NETWORK: " ",
    };
    expect(await resolveSettings({ rpc: "http://flag", source: ["file:/c"] }, env)).to.deep.equal({
      rpc: "http://flag",
      quorum: 2,
      network: "signet",
      source: ["file:/c"],
    });
  });

  it("reads values as people type them", async () => {
    const flags = { relay: ` ${RELAY.slice(2).toUpperCase()} `, network: "Main", maxBatch: "1,000" };
    expect(await resolveSettings(flags, {})).to.deep.equal({ relay: RELAY, network: "mainnet", maxBatch: 1000 });
  });

  it("parts BTC_RELAY_SOURCE between URLs only", async () => {
    const { source } = await resolveSettings(
      {},
      { BTC_RELAY_SOURCE: "http://u:a,b@node:1, file:my headers p2p://peer:2," },
    );
    expect(source).to.deep.equal(["http://u:a,b@node:1", "file:my headers", "p2p://peer:2"]);
  });

  it("ignores variables that are not its own", async () => {
    expect(await resolveSettings({}, { BTC_RELAY_TEST_DATA: "/nowhere", BTC_RELAY_TEST_SEED: "x" })).to.deep.equal({});
  });

  it("reads a file the same however it was saved", async () => {
    for (const [name, bytes] of Object.entries(
      savedForms(`version = 1\nrelay = "${RELAY}"\nsource = "p2p://peer:2"\n`),
    )) {
      expect(await fromFile(bytes), name).to.deep.equal({ relay: RELAY, source: ["p2p://peer:2"] });
    }
  });

  it("takes the file's paths from its own folder", async () => {
    const config = save("etc/relay.toml", 'keystore = "key.json"\nsource = ["file:headers", "file:/data"]');
    expect(await resolveSettings({ config }, {})).to.deep.equal({
      keystore: join(dirname(config), "key.json"),
      source: [`file:${dirname(config)}/headers`, "file:/data"],
    });
  });

  it("names the flag, variable or key that is wrong", async () => {
    expect(await refusal(resolveSettings({ quorum: "0" }, {}))).to.equal(
      "--quorum must be a whole number from 1 to 100",
    );
    expect(await refusal(resolveSettings({}, { BTC_RELAY_ADDRESS: "0x12" }))).to.match(
      /^BTC_RELAY_ADDRESS must be an EVM/,
    );
    expect(await refusal(fromFile("quorum = 1.5"))).to.match(/^FILE: quorum must be a whole number/);
    expect(await refusal(fromFile('rpc = ["http://a"]'))).to.equal("FILE: rpc must be an http:// or https:// URL");
    expect(await refusal(fromFile("source = [[]]"))).to.match(/^FILE: source must be text/);
  });

  it("asks for quotes round an address, which TOML reads as a number", async () => {
    expect(await refusal(fromFile(`relay = ${RELAY}`))).to.equal("FILE: relay must be in quotes");
  });

  it("refuses an unknown key, and suggests the one that was meant", async () => {
    expect(await refusal(fromFile('sources = ["file:a"]'))).to.equal(
      "FILE: unknown key sources | Did you mean source?",
    );
    expect(await refusal(fromFile("max_batch = 1"))).to.include("Did you mean max-batch?");
    expect(await refusal(fromFile("[colour]\nred = 1"))).to.match(/^FILE: unknown key colour \| The keys are rpc, /);
    expect(await refusal(fromFile('private-key = "0xabcdef"')))
      .to.include("BTC_RELAY_PRIVATE_KEY")
      .and.not.include("abcdef");
  });

  it("refuses a later version, and a file that is not there", async () => {
    expect(await refusal(fromFile("version = 2"))).to.match(/^FILE: version must be 1/);
    expect(await refusal(resolveSettings({ config: `${save("x", "")}.toml` }, {}))).to.include("there is no such file");
  });

  it("asks for UTF-8 in place of a code page", async () => {
    expect(await refusal(fromFile(Buffer.from("# café\n", "latin1")))).to.include("Save it as UTF-8.");
  });

  it("says where the TOML is broken without quoting it", async () => {
    const message = await refusal(fromFile('quorum = 1\nsource = "http://user:hunter2secret@node'));
    expect(message)
      .to.match(/^FILE is not valid TOML at line 2/)
      .and.not.include("hunter2");
  });

  it("has a flag for each setting, and no two settings with one key or variable", () => {
    const flags = [...GLOBAL_FLAGS, ...COMMANDS.flatMap((command) => command.flags ?? [])].map(
      ({ flag }) => flag.split(" ")[0],
    );
    expect(flags).to.include.members(Object.keys(SETTINGS).map(flagName));
    const names = Object.values(SETTINGS).flatMap(({ key, env }) => [key, env]);
    expect(new Set(names).size).to.equal(names.length);
  });
});
