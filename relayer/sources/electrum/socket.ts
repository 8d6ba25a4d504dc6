import { connect, isIP, type Socket } from "node:net";
import { connect as connectTls, type TLSSocket } from "node:tls";
import { UsageError } from "../../common/errors.ts";
import { printable } from "../../common/text.ts";
import { SourceError } from "../errors.ts";
import { parseEndpoint } from "../transport.ts";

const TCP_PORT = 50001;
const TLS_PORT = 50002;

export interface ElectrumEndpoint {
  host: string;
  port: number;
  tls: boolean;
  /** SHA-256 of the one certificate to accept, as bare hex. Without it, the system's authorities decide. */
  fingerprint: string | undefined;
}

/** Reads `electrum+tcp://host:port` or `electrum+ssl://host:port[?fingerprint=…]`. */
export function parseElectrumUrl(url: URL): ElectrumEndpoint {
  const tls = url.protocol !== "electrum+tcp:";
  const { host, port = tls ? TLS_PORT : TCP_PORT } = parseEndpoint(url, tls ? ["fingerprint"] : []);
  const [fingerprint, ...others] = url.searchParams.getAll("fingerprint").map(bareFingerprint);
  if (others.length > 0 || (fingerprint !== undefined && !/^[\da-f]{64}$/.test(fingerprint))) {
    throw new UsageError(`the fingerprint for ${host} is not one SHA-256 hash`, {
      hint: "It is 64 hex digits, as `openssl x509 -noout -fingerprint -sha256 -in CERTIFICATE` prints them.",
    });
  }
  return { host, port, tls, fingerprint };
}

/** Calls `onReady` once it is safe to write, or with the reason why it never will be. */
export function openSocket(
  source: string,
  { host, port, tls, fingerprint }: ElectrumEndpoint,
  onReady: (refusal?: SourceError) => void,
): Socket {
  if (!tls) return connect({ host, port, noDelay: true }, () => onReady());

  // Node's own refusal would neither take a pin nor tell the fingerprint.
  const options = { host, port, servername: isIP(host) ? undefined : host, rejectUnauthorized: false };
  const socket: TLSSocket = connectTls(options, () => onReady(refuseCertificate(source, socket, fingerprint)));
  return socket.setNoDelay();
}

function refuseCertificate(source: string, socket: TLSSocket, pinned: string | undefined): SourceError | undefined {
  const actual = bareFingerprint(socket.getPeerCertificate().fingerprint256 ?? "");
  if (pinned === undefined ? socket.authorized : actual === pinned) return undefined;

  if (pinned !== undefined) {
    return new SourceError("unauthorized", source, `has certificate ${actual}, which is not the pinned one`, {
      hint: "Ask its operator whether it has changed before you pin the new one.",
    });
  }
  const reason = printable(String(socket.authorizationError));
  return new SourceError("unauthorized", source, `has a certificate that is not trusted (${reason})`, {
    hint: `If its operator confirms this fingerprint, add ?fingerprint=${actual} to the URL.`,
  });
}

function bareFingerprint(text: string): string {
  return text.toLowerCase().replace(/^\s*0x|[\s:]/g, "");
}
