import { get } from "node:http";
import { text } from "node:stream/consumers";
import { expect } from "chai";
import { UsageError } from "../../../relayer/common/errors.ts";
import { listen, type Listener, parseAllowedHost, parseListenAddress } from "../../../relayer/web/listen.ts";

const app = { fetch: () => new Response("hello") };

describe("listen", () => {
  let server: Listener;
  before(async () => (server = await listen(app, { port: 0, allowedHosts: ["https://Relay.Example/"] })));
  after(() => server.close());

  /** Always connects to the test's own server: only the header differs. */
  const ask = (host: string) =>
    new Promise<[number | undefined, string]>((resolve, reject) => {
      get(server.url, { headers: { host } }, async (reply) => resolve([reply.statusCode, await text(reply)])).on(
        "error",
        reject,
      );
    });

  it("listens on loopback by default", () => {
    expect(server.url).to.equal(`http://127.0.0.1:${server.port}`);
  });

  it("answers to loopback names on any port, and to the names it was given", async () => {
    for (const host of ["localhost", "LOCALHOST:9", "127.0.0.1:1", "[::1]:80", "relay.example", "relay.example.:443"]) {
      expect(await ask(host), host).to.deep.equal([200, "hello"]);
    }
  });

  it("refuses any other Host", async () => {
    const hosts = [
      "other.example",
      "localhost.other.example",
      "a.relay.example",
      "localhost@other.example",
      "192.0.2.1",
    ];
    for (const host of hosts) {
      const [status, body] = await ask(host);
      expect([status, JSON.parse(body).error.code], host).to.deep.equal([403, "host_not_allowed"]);
    }
  });

  it("says so when the port is taken", async () => {
    const error = await listen(app, { port: server.port }).catch((thrown) => thrown);
    expect(error.message).to.equal(`cannot listen on 127.0.0.1:${server.port}: the port is in use`);
  });

  it("reads a port, alone or after an interface", () => {
    expect(parseListenAddress(" 8080 ")).to.deep.equal({ host: "127.0.0.1", port: 8080 });
    expect(parseListenAddress("0.0.0.0:0")).to.deep.equal({ host: "0.0.0.0", port: 0 });
    expect(parseListenAddress("[::1]:80")).to.deep.equal({ host: "::1", port: 80 });
  });

  it("refuses a value that is no port or no name", () => {
    for (const value of ["", "65536", "-1", "80.5", "localhost", ":80"]) {
      expect(() => parseListenAddress(value), value).to.throw(UsageError, "is not a port");
    }
    for (const value of ["", "*", "relay.example/path", "user:secret@relay.example"]) {
      expect(() => parseAllowedHost(value), value).to.throw(UsageError, "is not a host name");
    }
  });
});
