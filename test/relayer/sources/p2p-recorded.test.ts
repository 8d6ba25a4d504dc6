import { once } from "node:events";
import { readFileSync } from "node:fs";
import { connect } from "node:net";
import { expect } from "chai";
import type { Hash } from "../../../relayer/bitcoin/types.ts";
import { encodeFrame, FrameReader } from "../../../relayer/sources/p2p/frames.ts";
import { decodeVersion, getBlockMessage, getHeadersMessage } from "../../../relayer/sources/p2p/messages.ts";
import { dataPath, describeWithData } from "../../support/shared-data.ts";
import { expectRefusal, FOREVER_MS, until, useSources } from "../../support/source-tests.ts";
import { frame, readFrames, startP2p } from "../../support/stand-ins/p2p.ts";
import { hex, idOf } from "../../support/stand-ins/served-chain.ts";

const readCase = (name: string) =>
  JSON.parse(readFileSync(dataPath("replies", "bitcoin-core", `${name}.json`), "utf8"));

/** Each frame of a conversation, with those that Bitcoin Core sent after it and before the next frame or note. */
function exchanges(name: string) {
  const found: { command: string; request: Buffer; replies: Buffer[] }[] = [];
  for (const { from, command, hex: text, note } of readCase(`p2p-${name}`).messages) {
    const bytes = Buffer.from(text ?? "", "hex");
    if (from === "node") found.at(-1)!.replies.push(bytes);
    else found.push({ command: command ?? note, request: bytes, replies: [] });
  }
  return found;
}

describeWithData("the P2P source and Bitcoin Core's recorded conversations", () => {
  const { serve, keep } = useSources();
  let active: Buffer[];
  let stale: Buffer[];
  const ref = (height: number, blocks = active) => ({ height, hash: idOf(blocks[height].subarray(0, 80)) as Hash });

  before(() => {
    const chain = readCase("chain");
    active = chain.active.map((text) => Buffer.from(text, "hex"));
    stale = [...active.slice(0, 115), ...chain.stale.map((text) => Buffer.from(text, "hex"))];
  });

  const dataOf = (blocks: () => Buffer[]) => ({
    network: "regtest" as const,
    tipHeight: () => blocks().length - 1,
    header: (height: number) => blocks()[height].subarray(0, 80),
    block: (height: number) => blocks()[height],
  });

  /** A peer that answers with Core's own bytes wherever Core was asked the same, and else from the recorded chain. */
  async function replay(name: string, blocks: Buffer[]) {
    const state = { blocks, replayed: [] as string[] };
    const recorded = exchanges(name);
    const setting = await serve(
      startP2p,
      dataOf(() => state.blocks),
    );
    setting.server.intercept = (command, payload, honest) => {
      const subject = (bytes: Buffer) =>
        command.startsWith("get") ? `${bytes[4] > 0} ${hex(bytes.subarray(5, 37))}` : "";
      const index = recorded.findIndex(
        (r) => r.command === command && subject(r.request.subarray(24)) === subject(payload),
      );
      if (index < 0 || command === "ping") return undefined;

      honest();
      state.replayed.push(command);
      return recorded.splice(index, 1)[0].replies;
    };
    return Object.assign(state, setting);
  }

  it("reads every frame that Core sent, and writes it back the same", () => {
    for (const name of ["conversation", "announcements", "reorg", "edge-cases", "handshake-full-services"]) {
      const stream = Buffer.concat(exchanges(name).flatMap(({ replies }) => replies));
      const messages = [...new FrameReader("regtest").push(stream)];
      expect(messages.length).to.be.above(6);
      expect(hex(Buffer.concat(messages.map((message) => encodeFrame("regtest", message))))).to.equal(hex(stream));
    }
  });

  it("asks in the very bytes that Core answered", () => {
    const requests = ["conversation", "edge-cases"].flatMap(exchanges).map(({ request }) => hex(request));
    for (const message of [
      getHeadersMessage([ref(110).hash, ref(0).hash]),
      getHeadersMessage([], ref(111).hash),
      getBlockMessage(ref(111).hash),
    ]) {
      expect(requests).to.include(hex(encodeFrame("regtest", message)));
    }
  });

  it("reads a full node's and a pruned node's version", () => {
    const version = (name: string) => decodeVersion(exchanges(name)[0].replies[0].subarray(24));
    expect(version("conversation")).to.deep.equal({ keepsAllBlocks: true, servesWitnesses: true, height: 113 });
    expect(version("pruned")).to.deep.equal({ keepsAllBlocks: false, servesWitnesses: true, height: 718 });
  });

  it("shakes hands, answers the ping, and reads headers and a block with witnesses", async () => {
    const { source, replayed } = await replay("conversation", active.slice(0, 114));
    source.hint!([ref(110)]);
    expect(await source.getTip()).to.deep.equal(ref(113));
    expect(hex(await source.getBlock(ref(111)))).to.equal(hex(active[111]));
    expect(replayed).to.have.members(["version", "verack", "pong", "getheaders", "getdata"]);
  });

  it("wakes for a block that is announced by inv, and for one announced by headers", async () => {
    const peer = await replay("announcements", active.slice(0, 114));
    const announcements = exchanges("announcements").filter(({ command }) => command.endsWith("is mined"));
    for (const [i, { replies }] of announcements.entries()) {
      const woken = peer.source.waitForBlock(ref(113 + i, stale), FOREVER_MS);
      expect(await peer.source.getTip()).to.deep.equal(ref(113 + i, stale));

      peer.blocks = stale.slice(0, 115 + i);
      peer.server.send(Buffer.concat(replies));
      await woken;
    }
    expect(await peer.source.getTip()).to.deep.equal(ref(115, stale));
  });

  it("follows the reorganisation, and gets no block of the old branch", async () => {
    const peer = await replay("reorg", stale);
    peer.source.hint!([ref(116, stale)]);
    expect(await peer.source.getTip()).to.deep.equal(ref(116, stale));

    const woken = peer.source.waitForBlock(ref(116, stale), FOREVER_MS);
    await peer.source.getTip();
    peer.blocks = active;
    peer.server.send(Buffer.concat(exchanges("reorg").find(({ command }) => command.includes("are mined"))!.replies));
    await woken;

    expect(await peer.source.getTip()).to.deep.equal(ref(117));
    await expectRefusal(peer.source.getBlock(ref(116, stale)), "not-found");
    expect(peer.replayed).to.include("getdata");
  });

  it("reads a node in initial block download", async () => {
    const { source, replayed } = await replay("ibd", active);
    source.hint!([ref(115)]);
    expect(await source.getTip()).to.deep.equal(ref(117));
    expect(replayed).to.include("getheaders");
  });

  it("tells a fresh node from one below its minimum chain work, though both send no headers", async () => {
    const fresh = await replay("fresh-node", active.slice(0, 1));
    expect(await fresh.source.getTip()).to.deep.equal(ref(0));

    const early = await replay("below-minimum-chain-work", active.slice(0, 1));
    await expectRefusal(early.source.getTip(), "starting", "is at height 118, but serves no headers yet");
    await expectRefusal(early.source.getHeaders(5, 1), "starting");
  });

  it("names a pruned node that hangs up when asked for an old block", async () => {
    const { source, server } = await serve(
      startP2p,
      dataOf(() => active),
    );
    server.intercept = (command) => {
      if (command === "getdata") server.dropConnections();
      return command === "version" ? exchanges("pruned")[0].replies : undefined;
    };
    await expectRefusal(source.getBlock(ref(111)), "pruned", "no longer serves block 111");
    expect(await source.getTip()).to.deep.equal(ref(117));
  });

  it("has a stand-in that answers as Core did, silences included", async () => {
    const { server } = await serve(
      startP2p,
      dataOf(() => active.slice(0, 114)),
    );
    const recorded = [...exchanges("edge-cases"), ...exchanges("conversation").slice(3, 7)];
    const isAnswer = (bytes: Buffer) => /^(headers|block)\0/.test(bytes.toString("latin1", 4, 16));
    const socket = connect(Number(new URL(server.url).port), "127.0.0.1");
    keep({ close: () => socket.destroy() });
    await once(socket, "connect");

    const received: Buffer[] = [];
    readFrames(socket, "regtest", (command, payload) => received.push(frame("regtest", command, payload)));
    socket.write(Buffer.concat([...recorded.map(({ request }) => request), frame("regtest", "ping", Buffer.alloc(8))]));
    await until(() => received.at(-1)?.includes("pong"));

    const expected = recorded.flatMap(({ replies }) => replies).filter(isAnswer);
    expect(expected).to.have.length(5);
    expect(received.filter(isAnswer).map(hex)).to.deep.equal(expected.map(hex));
  });
});
