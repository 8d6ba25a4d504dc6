import type { MiddlewareHandler } from "hono";
import { secureHeaders } from "hono/secure-headers";

/** The page may load its own files and call its own API, and no string may become markup or script. */
export function securityHeaders(): MiddlewareHandler {
  return secureHeaders({
    contentSecurityPolicy: {
      defaultSrc: ["'none'"],
      scriptSrc: ["'self'"],
      styleSrc: ["'self'"],
      imgSrc: ["'self'"],
      connectSrc: ["'self'"],
      baseUri: ["'none'"],
      formAction: ["'none'"],
      frameAncestors: ["'none'"],
      requireTrustedTypesFor: ["'script'"],
    },
    xFrameOptions: "DENY",
    // The server speaks plain HTTP. Whether a name is bound to HTTPS is for the proxy in front of it to say.
    strictTransportSecurity: false,
    // Some wallets work through a pop-up window that must be able to answer.
    crossOriginOpenerPolicy: "same-origin-allow-popups",
  });
}
