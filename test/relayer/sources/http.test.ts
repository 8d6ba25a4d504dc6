import { createServer, type RequestListener } from "node:http";
import { inspect } from "node:util";
import { gzipSync } from "node:zlib";
import { expect } from "chai";
import { createHttpClient } from "../../../relayer/sources/http.ts";
import { expectRefusal, until, useSources } from "../../support/source-tests.ts";
import { listen, type Reply, sendReply } from "../../support/stand-ins/server.ts";

const SMALL = { maxBytes: 100 };

describe("the sources' HTTP client", () => {
  const { keep } = useSources();

  /** `HOST` in the URL stands for the server's. Each reply is sent once, but the last. */
  async function setUp(replies: (Reply | RequestListener)[], url = "http://HOST") {
    const seen: { url: string; login?: string; at: number }[] = [];
    const server = createServer((request, response) => {
      const reply = replies[Math.min(seen.length, replies.length - 1)];
      seen.push({ url: request.url!, login: request.headers.authorization, at: Date.now() });
      if (typeof reply === "function") reply(request, response);
      else sendReply(response, reply);
    });
    const { port } = keep(await listen(server));
    return { seen, http: keep(createHttpClient(new URL(url.replace("HOST", `127.0.0.1:${port}`)))) };
  }

  it("joins paths and queries to those of its URL", async () => {
    const { http, seen } = await setUp([{}], "http://HOST/testnet/api//?key=1");
    await http.request({ ...SMALL, path: "/blocks?after=2" });
    expect(seen[0].url).to.equal("/testnet/api/blocks?key=1&after=2");
  });

  it("sends the URL's login as basic authentication, with its escapes undone", async () => {
    const { http, seen } = await setUp([{}], "http://me:p%40ss%C3%A9@HOST");
    await http.request(SMALL);
    await http.request({ ...SMALL, login: "other:one" });
    const logins = seen.map(({ login }) => Buffer.from(login!.replace("Basic ", ""), "base64").toString());
    expect(logins).to.deep.equal(["me:p@ssé", "other:one"]);
  });

  it("keeps its URL's secrets out of errors, even when the server repeats them", async () => {
    const echo: RequestListener = ({ url, headers }, response) =>
      sendReply(response, { status: 500, body: `no ${url} for ${headers.authorization} hunter22` });
    const { http } = await setUp(
      [echo, (request) => request.socket.destroy()],
      "http://me:hunter22@HOST/t0ken-path/api?key=t0ken-query",
    );
    const errors = [http.failure(await http.request(SMALL)), await http.request(SMALL).catch((error) => error)];
    expect(errors[0].message).to.include("HTTP 500: no /***/api");
    expect(inspect(errors, { depth: 9 })).to.not.match(new RegExp(`hunter22|t0ken|${btoa("me:hunter22")}`));
  });

  it("takes a reply of its limit, and refuses one byte more, compressed or not", async () => {
    const bomb = { headers: { "content-encoding": "gzip" }, body: gzipSync(Buffer.alloc(50_000)) };
    const { http } = await setUp([{ body: "x".repeat(100) }, { body: "x".repeat(101) }, bomb]);
    expect(bomb.body.length).to.be.below(100);
    expect((await http.request(SMALL)).body).to.have.length(100);
    await expectRefusal(http.request(SMALL), "invalid", "a reply of over 100 bytes");
    await expectRefusal(http.request(SMALL), "invalid", "a reply of over 100 bytes");
  });

  it("limits the time of a reply that trickles", async () => {
    const trickle: RequestListener = (_, response) => {
      const timer = setInterval(() => response.write("x"), 10);
      response.on("close", () => clearInterval(timer));
    };
    const { http } = await setUp([trickle]);
    await expectRefusal(http.request({ maxBytes: 1e6, timeoutMs: 100 }), "unreachable", "within 0.1 s");
  });

  it("refuses a reply that is cut short", async () => {
    const { http } = await setUp([
      (_, response) => response.writeHead(200, { "content-length": 50 }).write("x", () => response.destroy()),
    ]);
    await expectRefusal(http.request(SMALL), "unreachable", "closed the connection");
  });

  describe("a 429", () => {
    const limited = (retryAfter?: string): Reply => ({
      status: 429,
      headers: retryAfter ? { "retry-after": retryAfter } : {},
    });

    it("is waited out for as long as Retry-After says", async () => {
      const { http, seen } = await setUp([limited("1"), { body: "ok" }]);
      const first = http.request(SMALL);
      expect((await first).status).to.equal(200);
      expect(seen[1].at - seen[0].at).to.be.at.least(990);
    });

    it("may give a date, or nothing", async () => {
      const { http, seen } = await setUp([limited(), limited(new Date(0).toUTCString()), { body: "ok" }]);
      expect((await http.request(SMALL)).status).to.equal(200);
      expect(seen[1].at - seen[0].at).to.be.at.least(490);
    });

    it("is an error when the pause is long, and the server is left alone meanwhile", async () => {
      for (const pause of ["3600", new Date(Date.now() + 3_600_000).toUTCString()]) {
        const { http, seen } = await setUp([limited(pause)]);
        await expectRefusal(http.request(SMALL), "unreachable", /limits requests, and asks to wait 3\d{3} s/);
        await expectRefusal(http.request(SMALL), "unreachable", "limits requests");
        expect(seen).to.have.length(1);
      }
    });

    it("is an error when it never ends", async () => {
      const { http, seen } = await setUp([limited("0")]);
      await expectRefusal(http.request(SMALL), "unreachable", "limits requests");
      expect(seen).to.have.length(6);
    });

    it("does not delay an abort", async () => {
      const { http, seen } = await setUp([limited("59")]);
      const abort = new AbortController();
      const answer = http.request({ ...SMALL, signal: abort.signal }).catch((error) => error);
      await until(() => seen.length > 0);
      abort.abort("enough");
      expect(await answer).to.equal("enough");
    });
  });

  it("makes one short printable line of an error page", async () => {
    const pages = {
      "<html>\r\n<head><title>502 Bad Gateway</title></head><body><h1>502</h1></body></html>": "502 Bad Gateway",
      "<h1>Down</h1>\n<p>Back <b>soon</b></p>": "Down Back soon",
      "Too many\x1b[2J\nhistory entries\x07": "Too many [2J history entries",
      ["word ".repeat(100_000)]: `${"word ".repeat(32).trim()}…`,
    };
    const { http } = await setUp(Object.keys(pages).map((body) => ({ status: 502, body })));
    for (const line of Object.values(pages))
      expect(http.describe(await http.request(SMALL))).to.equal(`HTTP 502: ${line}`);
  });

  it("calls a 401 or 403 a refused login, and a page in place of JSON invalid", async () => {
    const { http } = await setUp([{ status: 401 }, { status: 403 }, { body: "<title>Log in</title>" }]);
    expect(http.failure(await http.request(SMALL)).kind).to.equal("unauthorized");
    expect(http.failure(await http.request(SMALL)).kind).to.equal("unauthorized");
    await expectRefusal(http.request(SMALL).then(http.json), "invalid", "not JSON (HTTP 200: Log in)");
  });

  it("follows no redirect", async () => {
    const { http, seen } = await setUp([{ status: 302, headers: { location: "/elsewhere" } }]);
    await expectRefusal(http.request(SMALL), "unreachable", "redirects elsewhere (HTTP 302)");
    expect(seen).to.have.length(1);
  });

  it("says when a port does not speak TLS", async () => {
    const { http } = await setUp([{}], "https://HOST");
    await expectRefusal(http.request(SMALL), "unreachable", "does not speak TLS on this port");
  });
});
