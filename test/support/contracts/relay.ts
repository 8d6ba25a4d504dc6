// One face for both relays, so that one suite runs against each.
import { expect } from "chai";
import { abiOf, Contract, deploy, deployWithCheapHash, expectSame, Revert } from "./evm.ts";
import { ancestorAt, chainFrom, commonAncestor, hex, lastEleven, type Block } from "./model.ts";

export const KINDS = ["BtcRelay", "BtcRelayLite"] as const;
export type Kind = (typeof KINDS)[number];

export const RING_SIZE = 64;
export const ANCHOR_SPACING = 32;

export const headersOf = (blocks: Block[]) => hex(...blocks.map(({ raw }) => raw));

export const checkpointOf = (block: Block) => ({
  height: block.height,
  headers: headersOf(lastEleven(block)),
  epochStart: hex(block.epochStart.raw),
  chainWork: block.chainWork,
});

export const tipOf = ({ hash, height, time, bits, chainWork }: Block) => ({ hash, height, time, bits, chainWork });

export const anchorOf = ({ hash, chainWork }: Block) => [`0x${hash.slice(-32)}`, chainWork];

export function describeBothRelays(title: string, body: (kind: Kind) => void) {
  for (const kind of KINDS) describe(`${kind}: ${title}`, () => body(kind));
}

/** The relay's own calls, without the classic overloads. */
const withoutClassicCalls = (abi) => abi.filter(({ inputs }) => !inputs?.some(({ type }) => type.startsWith("int256")));

export async function deployRelay(kind: Kind, start: Block, confirmations = 1, checkpoint = {}): Promise<Relay> {
  const name = start.rules.easy ? `Easy${kind}` : kind;
  const args = [start.rules.network, { ...checkpointOf(start), ...checkpoint }, confirmations];
  const { address } = await (start.rules.cheap ? deployWithCheapHash : deploy)(name, ...args);
  const abi = await abiOf(kind);
  const isFunction = ({ type }) => type === "function";
  return new Relay(
    address,
    [...withoutClassicCalls(abi.filter(isFunction)), ...abi.filter((item) => !isFunction(item))],
    kind,
    start,
  );
}

export class Relay extends Contract {
  readonly kind: Kind;
  readonly start: Block;

  constructor(address, abi, kind: Kind, start: Block) {
    super(address, abi);
    this.kind = kind;
    this.start = start;
  }

  get isLite() {
    return this.kind === "BtcRelayLite";
  }

  submit(blocks: Block[]) {
    return this.send("submitHeaders", headersOf(blocks));
  }

  /** Sends a branch, whose first block's parent is on the main chain, the way that this relay takes forks. */
  submitBranch(blocks: Block[]) {
    return this.isLite ? this.send("submitFork", ...this.forkArguments(blocks)) : this.submit(blocks);
  }

  /** The lite relay's first piece of a fork, which replays from an anchor to the last of `blocks`. */
  beginFork(blocks: Block[], anchorHeight?: number) {
    return this.send("beginFork", ...this.forkArguments(blocks, anchorHeight));
  }

  extendFork(blocks: Block[]) {
    return this.send("extendFork", headersOf(blocks));
  }

  /** Makes `tip` the relay's tip in place of `oldTip`, to the end of the reorg. */
  async reorg(oldTip: Block, tip: Block) {
    await this.submitBranch(chainFrom(commonAncestor(oldTip, tip).height + 1, tip));
    await this.finishReorg();
  }

  async finishReorg() {
    for (let calls = 0; !this.isLite && (await this.read("reorgPending")); calls++) {
      expect(calls, "calls of continueReorg").to.be.below(100);
      await this.send("continueReorg");
    }
  }

  anchorAtOrBelow(height: number) {
    return Math.max(height - (height % ANCHOR_SPACING), this.start.height);
  }

  anchorAtOrAbove(height: number) {
    return height === this.start.height ? height : Math.ceil(height / ANCHOR_SPACING) * ANCHOR_SPACING;
  }

  /** The arguments of `submitFork` that replay from an anchor to the last of `blocks`. */
  forkArguments(blocks: Block[], anchorHeight = this.anchorAtOrBelow(blocks[0].height - 1)) {
    const [anchor, ...replayed] = chainFrom(anchorHeight, blocks.at(-1));
    return [anchorHeight, headersOf(lastEleven(anchor)), hex(anchor.epochStart.raw), headersOf(replayed)];
  }

  /** The headers that prove `block` for good: on the lite relay, up to the next anchor or else to `tip`. */
  proofHeaders(block: Block, tip: Block) {
    const end = this.isLite ? Math.min(this.anchorAtOrAbove(block.height), tip.height) : block.height;
    return headersOf(chainFrom(block.height, ancestorAt(end, tip)));
  }

  async expectTip(tip: Block) {
    expectSame(await this.read("getTip"), tipOf(tip), "the tip");
  }

  /** The tip is `tip`, and each block from `from` up to it verifies with the right depth and has the right hash. */
  async expectMainChain(tip: Block, from = this.start.height) {
    await this.expectTip(tip);
    const blocks = chainFrom(from, tip);
    const end = (i: number) => blocks[Math.min(i + ANCHOR_SPACING, blocks.length - 1)];
    const proofs = blocks.map((block, i) => [block.height, this.proofHeaders(block, end(i)), 1]);
    const depths = blocks.map(({ height }) => tip.height - height + 1);
    expectSame(await this.readAll("verifyHeader", proofs), depths, "confirmations");

    const hashes = await this.readAll(
      "getBlockHash",
      blocks.map(({ height }) => [height]),
    );
    blocks.forEach(({ height, hash }, i) => {
      const mayForget = this.isLite && height !== tip.height && height !== this.start.height;
      expectSame(
        hashes[i],
        mayForget && hashes[i] instanceof Revert ? ["HashNotHeld", height] : hash,
        `hash ${height}`,
      );
    });
  }

  /** Each of the lite relay's anchors is that of the chain that ends in `tip`. */
  async expectAnchors(tip: Block) {
    const anchors = chainFrom(this.start.height, tip).filter(({ height }) => height === this.anchorAtOrBelow(height));
    const heights = anchors.map(({ height }) => [height]);
    expectSame(await this.readAll("getAnchor", heights), anchors.map(anchorOf), "anchors");
  }

  /** No block of a branch verifies: alone or with its descendants, at its own height or one that shares its slot. */
  async expectOffChain(branch: Block[]) {
    const attempts = branch.flatMap((block, i) => {
      const routes = [[block], branch.slice(i, i + ANCHOR_SPACING + 1)].map(headersOf);
      const heights = [block.height, block.height - RING_SIZE, block.height + RING_SIZE].filter(
        (height) => height >= 0,
      );
      return heights.flatMap((height) => routes.map((headers) => [height, headers, 0]));
    });
    const refusals = ["NotOnMainChain", "AboveTip", "BelowCheckpoint", ...(this.isLite ? ["ProofTooShort"] : [])];
    (await this.readAll("verifyHeader", attempts)).forEach((outcome, i) => {
      expect(outcome.errorName, `a stale block at height ${attempts[i][0]}`).to.be.oneOf(refusals);
    });
  }
}
