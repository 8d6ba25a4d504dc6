import { expect } from "chai";
import * as Keystore from "ox/Keystore";
import { loadAccount } from "../../../relayer/cli/account.ts";
import { rejection } from "../../support/evm.ts";
import { savedForms, useScratch } from "../../support/scratch.ts";

// The first two accounts of every development chain.
const KEY = "0xac0974bec39a17e36ba4a6b4d238ff944bacb478cbed5efcae784d7bf4f2ff80";
const ADDRESS = "0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266";
const OTHER_KEY = "0x59c6995e998f97a5a0044966f0945389dc9e86dae88c7a8412f4603b6b78690d";
const OTHER_ADDRESS = "0x70997970C51812dc3A010C7d01b50e0d17dc79C8";
const PASSWORD = "correct hörse ";

describe("loadAccount", () => {
  const save = useScratch();
  const load = (env, settings = {}, flags = {}, onSecret: (secret: string) => void = () => {}) =>
    loadAccount({ env, settings, flags, onSecret });
  const encrypt = ([key, options] = Keystore.scrypt({ password: PASSWORD, n: 16, r: 8, p: 1 }) as never[]) =>
    Keystore.encrypt(KEY, key, options);
  const saveKeystore = (content: object = encrypt()) => save("key.json", JSON.stringify(content));

  it("reads BTC_RELAY_PRIVATE_KEY with or without 0x, in either case", async () => {
    for (const key of [KEY, ` ${KEY.slice(2).toUpperCase()}\r\n`]) {
      expect(await load({ BTC_RELAY_PRIVATE_KEY: key })).to.include({ address: ADDRESS });
    }
  });

  it("refuses a bad key without showing it", async () => {
    for (const key of [KEY.slice(0, -1), "f".repeat(64)]) {
      const error = await rejection(load({ BTC_RELAY_PRIVATE_KEY: key }));
      expect(error).to.include({ name: "UsageError" }).and.not.to.have.property("cause");
      expect(error.message).to.include("BTC_RELAY_PRIVATE_KEY").and.not.include(key.slice(4, 20));
    }
  });

  it("opens keystores of scrypt and PBKDF2, and reports their secrets", async () => {
    const { crypto, ...rest } = encrypt();
    const files = [
      encrypt(),
      encrypt(Keystore.scrypt({ password: PASSWORD, n: 2 ** 16, r: 1, p: 1 }) as never),
      encrypt(Keystore.pbkdf2({ password: PASSWORD, iterations: 10 }) as never),
      { ...rest, Crypto: crypto },
    ];
    for (const file of files) {
      const secrets: string[] = [];
      const account = await load(
        { BTC_RELAY_PASSWORD: PASSWORD },
        { keystore: saveKeystore(file) },
        {},
        (it) => void secrets.push(it),
      );
      expect(account.address).to.equal(ADDRESS);
      expect(secrets).to.deep.equal([PASSWORD, KEY.slice(2)]);
    }
  });

  it("reads a password file however it was saved, and keeps its spaces", async () => {
    for (const bytes of Object.values(savedForms(`${PASSWORD}\n`))) {
      expect(await load({}, { keystore: saveKeystore(), passwordFile: save("password", bytes) })).to.include({
        address: ADDRESS,
      });
    }
  });

  it("prefers the environment's key to the file's keystore, and --keystore to both", async () => {
    const env = { BTC_RELAY_PRIVATE_KEY: OTHER_KEY, BTC_RELAY_PASSWORD: PASSWORD };
    const keystore = saveKeystore();
    expect(await load(env, { keystore })).to.include({ address: OTHER_ADDRESS });
    expect(await load(env, { keystore }, { keystore })).to.include({ address: ADDRESS });
  });

  it("chooses between a signer and a key by where each was given, and refuses a tie", async () => {
    const remote = { signer: "http://127.0.0.1:1", account: ADDRESS };
    const key = { BTC_RELAY_PRIVATE_KEY: OTHER_KEY };
    expect(await load(key, remote, remote)).to.include({ address: ADDRESS, source: "custom" });
    expect(await load(key, remote)).to.include({ address: OTHER_ADDRESS, source: "privateKey" });
    const inEnvironment = { BTC_RELAY_SIGNER: remote.signer };
    expect(await load(inEnvironment, { ...remote, keystore: "unread" })).to.include({ source: "custom" });

    const both = { ...remote, keystore: "unread" };
    for (const tie of [
      () => load({ ...key, ...inEnvironment }, remote),
      () => load({}, both),
      () => load({}, both, both),
    ]) {
      expect((await rejection(tie())).message).to.equal("both a signer and a key are given");
    }
  });

  it("wants --account with a signer, and holds a key to it", async () => {
    expect((await rejection(load({}, { signer: "http://127.0.0.1:1" }))).message).to.equal("--account is needed");
    const account = { account: ADDRESS };
    expect(await load({ BTC_RELAY_PRIVATE_KEY: KEY }, account, account)).to.include({ address: ADDRESS });
    expect((await rejection(load({ BTC_RELAY_PRIVATE_KEY: OTHER_KEY }, account, account))).message).to.equal(
      `--account is ${ADDRESS}, but the key is that of ${OTHER_ADDRESS}`,
    );
  });

  it("says what is missing or wrong", async () => {
    const refuse = async (env, keystore?) => (await rejection(load(env, { keystore }))).message;
    expect(await refuse({})).to.include("has no key");
    expect(await refuse({}, saveKeystore())).to.equal("the keystore needs its password");
    expect(await refuse({ BTC_RELAY_PASSWORD: "wrong" }, saveKeystore())).to.include(
      "the password does not open keystore",
    );
    expect(await refuse({ BTC_RELAY_PASSWORD: "x" }, save("bare", KEY))).to.match(/is not an encrypted keystore$/);

    const greedy = encrypt();
    Object.assign(greedy.crypto.kdfparams, { n: 2 ** 23 });
    expect(await refuse({ BTC_RELAY_PASSWORD: PASSWORD }, saveKeystore(greedy))).to.match(
      /is not an encrypted keystore$/,
    );
  });
});
