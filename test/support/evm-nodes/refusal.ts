/** A JSON-RPC error, thrown by a node or a layer to answer with it. */
export class RpcRefusal extends Error {
  readonly code: number;
  readonly data?: unknown;
  /** Of the HTTP reply that carries it. */
  status = 200;
  headers: Record<string, string> = {};

  constructor(code: number, message: string, data?: unknown) {
    super(message);
    this.code = code;
    this.data = data;
  }

  withHttp(status: number, headers = {}) {
    return Object.assign(this, { status, headers });
  }

  toJSON() {
    return { code: this.code, message: this.message, data: this.data };
  }
}
