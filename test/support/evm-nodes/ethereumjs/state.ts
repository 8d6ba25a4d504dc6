import { SimpleStateManager } from "@ethereumjs/statemanager";
import { type Account, type Address, bytesToHex, unpadBytes } from "@ethereumjs/util";

/** All accounts, code and storage after a block. Never changed once the block has it. */
export type Snapshot = [
  accounts: Map<string, Account | undefined>,
  code: Map<string, Uint8Array>,
  storage: Map<string, Uint8Array>,
];

const copyOf = (account?: Account): Account | undefined =>
  account && Object.assign(Object.create(Object.getPrototypeOf(account)), account);

/**
 * State without a trie. Its base class copies all of it at each checkpoint, which is each call of SHA-256; this one
 * notes how to undo each write.
 */
export class State extends SimpleStateManager {
  #undo: (() => void)[] = [];
  #marks: number[] = [];

  /** Goes on from a copy of `snapshot`, and returns that copy. */
  open([accounts, code, storage]: Snapshot): Snapshot {
    this.accountStack = [new Map(accounts)];
    this.codeStack = [new Map(code)];
    this.storageStack = [new Map(storage)];
    this.#undo = [];
    this.#marks = [];
    return [this.accountStack[0], this.codeStack[0], this.storageStack[0]];
  }

  #set<Value>(map: Map<string, Value>, key: string, value: Value) {
    const before = map.get(key);
    this.#undo.push(() => (before === undefined ? map.delete(key) : map.set(key, before)));
    map.set(key, value);
  }

  override async getAccount(address: Address) {
    return copyOf(await super.getAccount(address));
  }

  override async putAccount(address: Address, account?: Account) {
    this.#set(this.topAccountStack(), address.toString(), copyOf(account));
  }

  override async deleteAccount(address: Address) {
    await this.putAccount(address);
  }

  override async putCode(address: Address, code: Uint8Array) {
    this.#set(this.topCodeStack(), address.toString(), code);
    await super.putCode(address, code);
  }

  override async putStorage(address: Address, key: Uint8Array, value: Uint8Array) {
    this.#set(this.topStorageStack(), `${address.toString()}_${bytesToHex(key)}`, unpadBytes(value));
  }

  override async checkpoint() {
    this.#marks.push(this.#undo.length);
  }

  override async commit() {
    this.#marks.pop();
  }

  override async revert() {
    for (const undo of this.#undo.splice(this.#marks.pop()!).reverse()) undo();
  }
}
