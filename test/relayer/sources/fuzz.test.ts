import { expect } from "chai";
import * as fc from "fast-check";
import { toHex } from "../../../relayer/bitcoin/bytes.ts";
import { MalformedDataError } from "../../../relayer/bitcoin/errors.ts";
import { LineReader } from "../../../relayer/sources/electrum/lines.ts";
import { SourceError } from "../../../relayer/sources/errors.ts";
import { decodeImportPrefix } from "../../../relayer/sources/header-import.ts";
import { openSource } from "../../../relayer/sources/open.ts";
import { FrameReader } from "../../../relayer/sources/p2p/frames.ts";
import { decodeHeaders, decodeInventoryBlocks, decodeVersion } from "../../../relayer/sources/p2p/messages.ts";
import { versionMessage } from "../../../relayer/sources/p2p/messages.ts";
import { heightSchema, listSchema } from "../../../relayer/sources/replies.ts";
import { minedChain, SCRIPT_A, useSources } from "../../support/source-tests.ts";
import { startBlockDn } from "../../support/stand-ins/blockdn.ts";
import { startElectrum } from "../../support/stand-ins/electrum.ts";
import { startEsplora } from "../../support/stand-ins/esplora.ts";
import { frame, headersFrame, startP2p } from "../../support/stand-ins/p2p.ts";
import { hex } from "../../support/stand-ins/served-chain.ts";

/** BTC_RELAY_TEST_FUZZ=100 makes a hundred times the runs. */
const runs = (count: number) => ({ seed: 2016, numRuns: count * Number(process.env.BTC_RELAY_TEST_FUZZ ?? 1) });

const cuts = fc.array(fc.nat(), { maxLength: 12 });
const edits = fc.array(
  fc.tuple(fc.constantFrom("set", "insert", "end"), fc.nat(), fc.constantFrom(0, 1, 0x7f, 0xfd, 0xfe, 0xff)),
  {
    minLength: 1,
    maxLength: 3,
  },
);
type Edits = typeof edits extends fc.Arbitrary<infer T> ? T : never;

function split(bytes: Buffer, places: number[]) {
  const offsets = [0, ...places.map((place) => place % (bytes.length + 1)).sort((a, b) => a - b), bytes.length];
  return offsets.slice(1).map((end, i) => bytes.subarray(offsets[i], end));
}

function damage(bytes: Uint8Array, changes: Edits) {
  return changes.reduce((result, [kind, place, value]) => {
    const at = place % (result.length + 1);
    const rest = kind === "end" ? [] : [Buffer.of(value), result.subarray(kind === "set" ? at + 1 : at)];
    return Buffer.concat([result.subarray(0, at), ...rest]);
  }, Buffer.from(bytes));
}

const oddValue = fc.oneof(
  fc.constantFrom(null, true, -1, 0, 1, 0.5, 2 ** 31 - 1, 2 ** 32, 1e300, "", "zz", "00", "ab".repeat(32), [], {}),
  fc.jsonValue({ maxDepth: 1 }),
);

/** A copy of a JSON value with another value at the end of a path through it. */
function replaceAt(json: unknown, [step, ...path]: number[], value: unknown): unknown {
  const keys = typeof json === "object" && json !== null ? Object.keys(json) : [];
  if (step === undefined || keys.length === 0) return value;

  const key = keys[step % keys.length];
  return Object.assign(Array.isArray(json) ? [...json] : { ...json }, { [key]: replaceAt(json[key], path, value) });
}

function readsOrRefuses(read: () => unknown) {
  try {
    read();
  } catch (error) {
    if (!(error instanceof MalformedDataError)) throw error;
  }
}

describe("fuzzing the sources' parsers", () => {
  it("reads the same P2P messages however the stream is cut", () => {
    const message = fc.tuple(fc.constantFrom("ping", "verack", "twelve-chars"), fc.uint8Array({ maxLength: 80 }));
    const property = fc.property(fc.array(message, { maxLength: 5 }), cuts, (messages, places) => {
      const reader = new FrameReader("regtest");
      const stream = Buffer.concat(messages.map(([command, payload]) => frame("regtest", command, payload)));
      const read = split(stream, places).flatMap((chunk) => [...reader.push(chunk)]);
      expect(read.map(({ command, payload }) => [command, payload])).to.deep.equal(messages);
    });
    fc.assert(property, runs(300));
  });

  it("never gives a damaged P2P payload", () => {
    const payload = Buffer.from("the payload of a message");
    const property = fc.property(edits, cuts, (changes, places) => {
      const reader = new FrameReader("regtest");
      readsOrRefuses(() => {
        for (const chunk of split(damage(frame("regtest", "block", payload), changes), places)) {
          for (const message of reader.push(chunk)) expect(hex(message.payload)).to.equal(hex(payload));
        }
      });
    });
    fc.assert(property, runs(500));
  });

  it("reads or refuses by name any version, headers, inventory or import prefix", () => {
    const samples = [
      [decodeVersion, versionMessage().payload],
      [decodeHeaders, headersFrame("regtest", [new Uint8Array(80), new Uint8Array(80)]).subarray(24)],
      [decodeInventoryBlocks, Buffer.concat([Buffer.of(1, 2, 0, 0, 0), Buffer.alloc(32)])],
      [decodeImportPrefix, Buffer.from("fabfb5da000000000000", "hex")],
    ] as const;
    const property = fc.property(edits, fc.uint8Array({ maxLength: 120 }), (changes, noise) => {
      for (const [decode, sample] of samples) {
        readsOrRefuses(() => decode(damage(sample, changes)));
        readsOrRefuses(() => decode(noise));
      }
    });
    fc.assert(property, runs(500));
  });

  it("reads the same lines however the stream is cut, and refuses the first that is too long", () => {
    const line = fc.string({ unit: "grapheme", maxLength: 12 }).map((text) => text.replaceAll("\n", ""));
    const property = fc.property(fc.array(line, { maxLength: 6 }), cuts, (lines, places) => {
      const reader = new LineReader(30);
      const read: string[] = [];
      readsOrRefuses(() => {
        for (const chunk of split(Buffer.from(lines.map((text) => `${text}\n`).join("")), places)) {
          for (const text of reader.push(chunk)) read.push(text);
        }
      });
      const tooLong = lines.findIndex((text) => Buffer.byteLength(text) > 30);
      expect(read).to.deep.equal(tooLong < 0 ? lines : lines.slice(0, tooLong));
    });
    fc.assert(property, runs(300));
  });

  it("reports one fault of a list in which every item is bad", () => {
    const { error } = listSchema(heightSchema, 200_000).safeParse(Array(200_000).fill("x"));
    expect(error!.issues.map(({ path }) => path)).to.deep.equal([[0]]);
  });
});

describe("fuzzing the sources with damaged replies", () => {
  const { serve } = useSources();
  const tampering = fc.record({
    reply: fc.nat(13),
    changes: edits,
    path: fc.array(fc.nat(), { maxLength: 4 }),
    value: oddValue,
  });

  const damageBody = ({ body, ...reply }, { changes, path, value }) => ({
    ...reply,
    body:
      typeof body === "object" && !(body instanceof Uint8Array)
        ? JSON.stringify(replaceAt(body, path, value))
        : damage(Buffer.from(body), changes),
  });
  const kinds = {
    Esplora: [startEsplora, damageBody],
    "block-dn": [startBlockDn, damageBody],
    Electrum: [startElectrum, (reply, { path, value }) => ({ result: replaceAt(reply.result, path, value) })],
    // The checksum is made to match, so that the damage reaches the message's parser.
    P2P: [
      startP2p,
      ([first, ...rest], { changes }) =>
        first ? [frame("regtest", first.toString("ascii", 4, 16), damage(first.subarray(24), changes)), ...rest] : [],
    ],
  };

  for (const [title, [start, tamper]] of Object.entries(kinds)) {
    it(`${title} gives what is true, or nothing, or a SourceError`, async () => {
      const chain = minedChain(11);
      const txid = chain.pay(SCRIPT_A, 1, { witness: true });
      chain.mine(2);
      const truth = await chain.getInclusion(txid);
      const { server } = await serve(start, chain);
      let refusals = 0;
      const orRefusal = (error: unknown) => {
        if (!(error instanceof SourceError)) throw error;
        expect(error.message)
          .to.have.length.below(500)
          .and.not.match(/\p{Cc}/u);
        refusals++;
      };

      const property = fc.asyncProperty(tampering, async (how) => {
        let replies = 0;
        server.intercept = (...args) => {
          const honest = args.find((arg) => typeof arg === "function");
          return replies++ === how.reply ? tamper(honest(), how) : undefined;
        };
        const source = await openSource(server.url, { timeoutMs: 2000 });
        try {
          // Only a header that has a child is pinned by a hash: a source's last is for the caller's rules to judge.
          await source.getHeaders(1, 13).then((headers) => {
            const linked = headers.subarray(0, -80);
            expect(chain.headers(1).startsWith(toHex(linked))).to.equal(true);
          }, orRefusal);
          await source.getInclusion(txid, 12).then(({ rawTx, index, siblings }) => {
            expect({ rawTx, index, siblings }).to.deep.equal({
              rawTx: truth.rawTx,
              index: 1,
              siblings: truth.siblings,
            });
          }, orRefusal);
          for (const history of (await source.readHistories?.([{ script: SCRIPT_A, from: 12 }])) ?? []) {
            // A fault of ours would be passed on as the cause.
            if (history.status === "failed") orRefusal(history.error.cause ?? history.error);
          }
          await source.findPayments([SCRIPT_A], 12, 12).then((payments) => {
            for (const payment of payments) expect(payment.txid).to.equal(txid);
          }, orRefusal);
          await source.getTip().catch(orRefusal);
        } finally {
          await source.close();
        }
      });
      await fc.assert(property, { ...runs(40), endOnFailure: true });
      expect(refusals).to.be.above(0);
    });
  }
});
