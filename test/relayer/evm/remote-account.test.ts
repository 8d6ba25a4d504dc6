import { expect } from "chai";
import { parseTransaction, serializeTransaction, toHex } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { remoteAccount } from "../../../relayer/evm/sender/remote-account.ts";
import { devKeys } from "../../support/evm-nodes/clients.ts";
import { startSigner } from "../../support/evm-nodes/signer.ts";
import { rejection, useAnvil } from "../../support/evm.ts";

const CURVE_ORDER = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141n;

describe("remoteAccount", () => {
  const [key, otherKey] = devKeys();
  const [local, other] = [key, otherKey].map((it) => privateKeyToAccount(it));
  const common = { chainId: 31337, nonce: 7, gas: 90_000n, data: "0x1234" } as const;
  const asked = {
    ...common,
    type: "eip1559",
    to: other.address,
    value: 5n,
    maxFeePerGas: 9n,
    maxPriorityFeePerGas: 2n,
  } as const;
  const anvil = useAnvil();
  let signer;

  beforeEach(async () => void (signer = await startSigner("web3signer", key)));
  afterEach(() => signer.close());

  const sign = (transaction: object = asked, more = {}) =>
    remoteAccount({ url: signer.url, address: local.address, ...more }).signTransaction(transaction);

  async function refusal(more = {}, transaction: object = asked) {
    const error = await rejection(sign(transaction, more));
    expect(error.name).to.equal("SignerError");
    return error.message.replace(/^the signer at \S+ /, "");
  }

  it("gets from anvil, Web3Signer and Clef what the key itself would sign", async () => {
    const clef = await startSigner("clef", key);
    const transactions = [
      asked,
      { ...asked, nonce: 0, value: 0n, data: undefined, maxPriorityFeePerGas: 0n },
      { ...asked, to: undefined, data: `0x${"60".repeat(49_000)}` },
      { ...common, type: "legacy", to: other.address, gasPrice: 3n },
    ];
    for (const url of [anvil.url, signer.url, clef.url]) {
      for (const transaction of transactions) {
        expect(await sign(transaction, { url })).to.equal(await local.signTransaction(transaction as never));
      }
    }
    await clef.close();
  });

  it("refuses a transaction that differs in any field, and names the field", async () => {
    const changes = [
      [{ chainId: 1 }, "its chainId is 1, not 31337"],
      [{ nonce: 8 }, "its nonce is 8, not 7"],
      [{ to: undefined }, `its to is empty, not ${other.address.toLowerCase()}`],
      [{ value: 6n }, "its value is 6, not 5"],
      [{ gas: 90_001n }, "its gas is 90001, not 90000"],
      [{ maxFeePerGas: 10n }, "its maxFeePerGas is 10, not 9"],
      [{ maxPriorityFeePerGas: 3n }, "its maxPriorityFeePerGas is 3, not 2"],
      [{ maxFeePerGas: undefined, maxPriorityFeePerGas: undefined, gasPrice: 9n }, "its type is legacy, not eip1559"],
      [{ data: "0x123400" }, "its data differs"],
      [{ accessList: [{ address: other.address, storageKeys: [] }] }, "its access list or encoding differs"],
    ] as const;
    for (const [change, words] of changes) {
      signer.sign = (transaction) => local.signTransaction({ ...transaction, ...change });
      expect(await refusal()).to.equal(`signed another transaction than was asked: ${words}`);
    }
  });

  it("refuses a legacy transaction that would be valid on every chain", async () => {
    signer.sign = (transaction) => local.signTransaction({ ...transaction, chainId: undefined });
    expect(await refusal({}, { ...common, type: "legacy", gasPrice: 3n })).to.include(
      "its chainId is empty, not 31337",
    );
  });

  it("refuses another account's signature", async () => {
    signer.sign = (transaction) => other.signTransaction(transaction);
    expect(await refusal()).to.equal(`signed as ${other.address}, not as ${local.address}`);
  });

  it("refuses no signature, and the twin of a signature that no node takes, as a raw KMS gives half the time", async () => {
    const { r, s, yParity } = parseTransaction(await local.signTransaction(asked));
    const twin = { r: r!, s: toHex(CURVE_ORDER - BigInt(s!)), yParity: 1 - yParity! };
    for (const raw of [serializeTransaction(asked), serializeTransaction(asked, twin), "0x02c0", "0x0"]) {
      signer.sign = () => raw;
      expect(await refusal()).to.equal("gave a reply that is no validly signed transaction");
    }
  });

  it("says how the signer failed", async () => {
    expect(await refusal({ address: other.address })).to.equal(
      `refused to sign for ${other.address}: No unlocked account matches the Sender`,
    );
    const replies = [
      [{ body: { error: { code: -32601, message: "no" } } }, /^has neither eth_signTransaction nor account_/],
      [{ body: { result: null } }, /^gave a reply that is no signed transaction/],
      [{ body: "<html>Welcome</html>" }, /^gave a reply that is no signed transaction/],
      [{ body: "7".repeat(70_000) }, /^gave a reply of over 65544 bytes/],
      [{ status: 401, body: "who?" }, /^refused access \(HTTP 401: who\?\)/],
      [{ status: 307, headers: { location: anvil.url } }, /^redirects elsewhere/],
    ] as const;
    for (const [reply, message] of replies) {
      signer.intercept = () => reply;
      expect(await refusal()).to.match(message);
    }
    signer.intercept = () => "hang";
    expect(await refusal({ timeoutMs: 100 })).to.equal("gave no complete reply within 0.1 s");
  });
});
