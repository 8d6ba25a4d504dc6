// What BtcRelay must give back of the blocks that it holds, however it has packed them.
import { abiOf, Contract, expectSame } from "./evm.ts";
import { explorerOrder, hex, type Block } from "./model.ts";
import type { Relay } from "./relay.ts";
import { flipBit } from "./tree.ts";

/** The relay gives back each block's bytes, height and work. */
export async function expectStored(relay: Relay, blocks: Block[]) {
  const hashes = blocks.map(({ hash }) => [hash]);
  expectSame(
    await relay.readAll("isKnown", hashes),
    blocks.map(() => true),
  );
  expectSame(
    await relay.readAll("getBlockHeader", hashes),
    blocks.map(({ raw }) => hex(raw)),
  );
  expectSame(
    await relay.readAll("getBlockInfo", hashes),
    blocks.map(({ height, chainWork }) => [height, chainWork]),
  );
}

/** The classic `verifyTx` takes each of these confirmed blocks' stored roots, and none with one bit changed. */
export async function expectStoredRoots(relay: Relay, blocks: Block[]) {
  const classic = new Contract(relay.address, await abiOf("IOriginalRelay"));
  const signed = (hash: string) => BigInt.asIntN(256, BigInt(hash));
  const proofs = blocks.flatMap(({ raw, hash }, i) => {
    const root = raw.subarray(36, 68);
    return [root, flipBit(root, (i * 9) % 256)].map((leaf) => [signed(explorerOrder(leaf)), 0, [], signed(hash)]);
  });
  expectSame(
    await classic.readAll("verifyTx(int256,int256,int256[],int256)", proofs),
    blocks.flatMap(() => [1, 0]),
  );
}
