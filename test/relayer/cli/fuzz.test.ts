import { writeFileSync } from "node:fs";
import { mkdtemp, rm } from "node:fs/promises";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { expect } from "chai";
import * as fc from "fast-check";
import { encrypt, pbkdf2 } from "ox/Keystore";
import { readConfigFile } from "../../../relayer/cli/config-file.ts";
import { decryptKeystore } from "../../../relayer/cli/keystore.ts";
import { SETTINGS } from "../../../relayer/cli/setting-table.ts";
import { parseValue } from "../../../relayer/cli/values.ts";
import { openStore } from "../../../relayer/service/store/open.ts";
import { parseAllowedHost, parseListenAddress } from "../../../relayer/web/listen.ts";
import { attempt, check, damaged, damagedText, withAnyValue } from "../../support/fuzz.ts";

const ADDRESS = `0x${"12".repeat(20)}`;
const HASH = "34".repeat(32);
const WATCH = `bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080=${ADDRESS}`;

describe("an operator's files and settings, on seeded damage", () => {
  let path: string;
  before(async () => (path = join(await mkdtemp(join(tmpdir(), "btc-relay-")), "file")));
  after(() => rm(join(path, ".."), { recursive: true }));

  const saved = (content) => (writeFileSync(path, content), path);
  const brokenJson = (text: string) => fc.oneof(damaged(Buffer.from(text)), withAnyValue(text));

  it("reads a config file or refuses it by name", async () => {
    const text = `relay = "${ADDRESS}"\nsource = ["file:chain"]\nquorum = 1\n[run]\nwatch = ["${WATCH}"]\npoll = 0.5\nmax-fee = 30\n`;
    expect(await readConfigFile(saved(text))).to.include({ relay: ADDRESS, quorum: 1 });
    await check(damaged(Buffer.from(text)), (bytes) => attempt(() => readConfigFile(saved(bytes))));
  });

  it("reads any value of any setting or refuses it by name", () => {
    const value = fc.oneof(
      damagedText(ADDRESS, WATCH, "1,000", "0.25", "1e3", "90s", "[::1]:8080"),
      fc.jsonValue({ maxDepth: 2 }),
    );
    return check(value, async (input) => {
      for (const { key, type } of Object.values(SETTINGS)) await attempt(() => parseValue(key, type, input));
      if (typeof input === "string")
        for (const parse of [parseListenAddress, parseAllowedHost]) await attempt(() => parse(input));
    });
  });

  it("reads a state file or refuses it by name", async () => {
    const block = { height: 1, hash: HASH };
    const payment = {
      txid: HASH,
      target: ADDRESS,
      address: "a",
      block: { ...block, time: 1 },
      stale: false,
      status: "waiting",
      attempts: 0,
    };
    const state = {
      watches: [{ address: WATCH.split("=")[0], target: ADDRESS, from: 1, next: 2 }],
      trail: [block],
      payments: [payment],
    };
    const relay = { chainId: 1, address: ADDRESS, checkpoint: HASH };
    const text = JSON.stringify({
      format: "btc-relay-state",
      version: 1,
      relay,
      jobs: { payments: { version: 1, state } },
    });

    async function read(content) {
      const store = await openStore(saved(content), "read");
      try {
        return store.payments.list();
      } finally {
        store.close();
      }
    }
    expect((await read(text))[0]).to.deep.include({ txid: HASH, block: payment.block, status: "waiting" });
    await check(brokenJson(text), (content) => attempt(() => read(content)));
  });

  it("gets from a keystore a key or a named refusal", async () => {
    const [key, options] = pbkdf2({ password: "pw", iterations: 2, salt: `0x${HASH}`, iv: `0x${HASH.slice(32)}` });
    const text = JSON.stringify({ crypto: encrypt(`0x${HASH}`, key, options).crypto });
    expect(await decryptKeystore(saved(text), "pw")).to.equal(`0x${HASH}`);
    await check(brokenJson(text), (content) => attempt(() => decryptKeystore(saved(content), "pw")));
  });
});
