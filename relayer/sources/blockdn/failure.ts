import { SourceError } from "../errors.ts";
import type { HttpClient, HttpReply } from "../http.ts";

/** What a reply other than 200 means. */
export function failureOf(http: HttpClient, reply: HttpReply): SourceError {
  const text = http.describe(reply);
  if (text.includes("starting up")) return new SourceError("starting", http.name, "is still starting up");
  if (text.includes("light mode")) {
    const hint = "Use a block-dn server that is not in light mode, or any other kind of source.";
    return new SourceError("unsupported", http.name, "runs in light mode, which serves no headers", { hint });
  }
  if (text.includes("pruned")) {
    const hint = "Use a server whose node keeps all blocks, or an Esplora source.";
    return new SourceError("pruned", http.name, `has a pruned node (${text})`, { hint });
  }
  return http.failure(reply);
}
