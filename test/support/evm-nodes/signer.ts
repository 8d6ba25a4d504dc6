import { createServer } from "node:http";
import { type Hex, parseTransaction, type TransactionSerializable } from "viem";
import { privateKeyToAccount } from "viem/accounts";
import { listen, type Reply, sendReply } from "../stand-ins/server.ts";
import { RpcRefusal } from "./refusal.ts";

export type SignerFlavor = "web3signer" | "clef";

const quantity = (hex?: Hex) => (hex === undefined ? undefined : BigInt(hex));

/** A remote signer of one key, as the sources of Web3Signer (in eth1 mode) and Clef have it. */
export async function startSigner(flavor: SignerFlavor, key: Hex, chainId = 31337) {
  const account = privateKeyToAccount(key);
  const signer = {
    url: "",
    address: account.address,
    signed: 0,
    /** The `Authorization` header of the last request. */
    authorization: undefined as string | undefined,
    sign: (transaction: TransactionSerializable) => account.signTransaction(transaction),
    /** What it returns is sent in place of the true reply. */
    intercept: undefined as (() => Reply | "hang" | undefined) | undefined,
    close: () => close(),
  };

  async function answer(method: string, [fields]) {
    const isClef = flavor === "clef";
    if (method !== (isClef ? "account_signTransaction" : "eth_signTransaction")) {
      throw new RpcRefusal(-32601, `the method ${method} does not exist/is not available`);
    }
    if (fields.nonce === undefined) throw new RpcRefusal(-32602, "Invalid params").withHttp(400);
    if (fields.from.toLowerCase() !== account.address.toLowerCase()) {
      throw isClef
        ? new RpcRefusal(-32000, "unknown account")
        : new RpcRefusal(-32000, "No unlocked account matches the Sender").withHttp(400);
    }
    const price =
      fields.maxFeePerGas && fields.maxPriorityFeePerGas
        ? { maxFeePerGas: BigInt(fields.maxFeePerGas), maxPriorityFeePerGas: BigInt(fields.maxPriorityFeePerGas) }
        : { gasPrice: quantity(fields.gasPrice) };
    const { to, data } = fields;
    // Web3Signer takes no notice of the request's chain id.
    const terms = { chainId, nonce: Number(fields.nonce), gas: quantity(fields.gas), value: quantity(fields.value) };
    const raw = await signer.sign({ to, data, ...terms, ...price });
    signer.signed++;
    return isClef ? { raw, tx: { ...fields, input: data, data: undefined, r: parseTransaction(raw).r } } : raw;
  }

  const server = createServer(async (request, response) => {
    const { id, method, params } = JSON.parse(Buffer.concat(await request.toArray()).toString());
    signer.authorization = request.headers.authorization;
    const reply =
      signer.intercept?.() ??
      (await answer(method, params).then(
        (result) => ({ body: { jsonrpc: "2.0", id, result } }),
        (error) => ({ status: error.status, body: { jsonrpc: "2.0", id, error } }),
      ));
    if (reply !== "hang") sendReply(response, reply);
  });
  const { port, close } = await listen(server);
  signer.url = `http://127.0.0.1:${port}`;
  return signer;
}
