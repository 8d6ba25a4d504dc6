import { execFile } from "node:child_process";
import { readFileSync } from "node:fs";
import { promisify } from "node:util";
import { expect } from "chai";

const url = (path: string) => new URL(`../../${path}`, import.meta.url);

describe("docs/build/bridge.md", () => {
  it("has a round trip that prints what its comments say", async () => {
    const code = /```js\n(.*?)```/s
      .exec(readFileSync(url("docs/build/bridge.md"), "utf8"))![1]
      .replace('"btc-relay"', `"${url("relayer/index.ts")}"`)
      .replace('"btc-relay/testing"', `"${url("relayer/testing/index.ts")}"`)
      .replace("artifacts/contracts/", "artifacts/contracts/examples/");
    const { stdout } = await promisify(execFile)(process.execPath, ["--input-type=module", "--eval", code], {
      env: { ...process.env, NO_COLOR: "1" },
    });
    expect(stdout.trim().split("\n")).to.deep.equal(code.match(/(?<=; \/\/ ).*/g));
  });
});
