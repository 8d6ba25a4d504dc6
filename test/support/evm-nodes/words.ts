// How each client words each refusal, with sample values in its format strings. Read from the sources of Geth and Reth
// (August 2026), Besu (March 2026), Nethermind, Erigon and Sei; Alchemy's and Infura's as their users quote them.

export type Meaning = keyof typeof WORDS;

/** Who says it, the JSON-RPC code, and the message. */
export type Wording = [node: string, code: number, message: string];

const ROOT = "5f".repeat(32);

export const WORDS = {
  "nonce-used": [
    ["Geth, Reth", -32000, "nonce too low: next nonce 5, tx nonce 4"],
    ["Nethermind", -32000, "nonce too low, Current nonce: 5, nonce of rejected tx: 4"],
    ["older Nethermind", -32010, "OldNonce, Current nonce: 5, nonce of rejected tx: 4"],
    ["Erigon", -32000, "INTERNAL_ERROR: nonce too low"],
    ["Besu", -32001, "Nonce too low"],
  ],
  known: [
    ["Geth, Reth, Nethermind", -32000, "already known"],
    ["older Nethermind", -32010, "AlreadyKnown"],
    ["Erigon", -32000, "ALREADY_EXISTS: already known"],
    ["Erigon", -32000, "INTERNAL_ERROR: existing txn with same hash"],
    ["older Erigon", -32000, "INTERNAL_ERROR: existing tx with same hash"],
    ["Besu", -32000, "Known transaction"],
  ],
  /** It does not pay enough more than the one that it would replace. */
  replacement: [
    ["Geth, Reth, Nethermind", -32000, "replacement transaction underpriced"],
    ["older Nethermind", -32010, "ReplacementNotAllowed"],
    ["Erigon", -32000, "INTERNAL_ERROR: could not replace existing tx"],
    ["Besu", -32000, "Replacement transaction underpriced"],
  ],
  /** It pays too little for the pool, or for the block. */
  underpriced: [
    ["Geth, Reth, Nethermind", -32000, "transaction underpriced"],
    ["Geth", -32000, "transaction gas price below minimum: gas tip cap 1000000000, minimum needed 25000000000"],
    ["Geth, Reth", -32000, "max fee per gas less than block base fee"],
    ["Reth", -32003, "transaction priority fee below minimum required priority fee 25000000000"],
    ["older Nethermind", -32010, "FeeTooLow, MaxFeePerGas too low"],
    ["older Nethermind", -32010, "FeeTooLowToCompete"],
    ["Erigon", -32000, "FEE_TOO_LOW: underpriced"],
    ["Erigon", -32000, "FEE_TOO_LOW: fee too low"],
    ["Besu", -32009, "Gas price below configured minimum gas price"],
    ["Besu", -32009, "Gas price below current base fee"],
  ],
  /** Its gas limit times its fee cap is more than the node lets anyone offer. Nethermind's pool has no such refusal. */
  "fee-cap": [
    ["Geth, Erigon", -32000, "tx fee (1.11 ether) exceeds the configured cap (1.00 ether)"],
    ["Reth", -32000, "tx fee (1110000000000000000 wei) exceeds the configured cap (1000000000000000000 wei)"],
    ["Besu", -32000, "Transaction fee cap exceeded"],
  ],
  size: [
    ["Geth, Reth", -32000, "oversized data: transaction size 140000, limit 131072"],
    ["Nethermind", -32000, "transaction too large"],
    ["older Nethermind", -32010, "MaxTxSizeExceeded"],
    ["Erigon", -32000, "INVALID: oversized data"],
    ["Erigon", -32000, "INVALID: RLPTooLong"],
  ],
  /** It names more gas than a block or a transaction may have. */
  "gas-limit": [
    ["Geth, Reth", -32000, "exceeds block gas limit"],
    ["Geth", -32000, "transaction gas limit too high (cap: 16777216, tx: 20000000)"],
    ["Reth", -32000, "exceeds max transaction gas limit"],
    ["Reth", -32000, "intrinsic gas too high"],
    ["Reth", -32003, "gas limit too high"],
    ["Nethermind", -32000, "gas limit reached, Gas limit: 15000000, gas limit of rejected tx: 16000000"],
    ["Nethermind", -32000, "transaction invalid, TxGasLimitCapExceeded: Gas limit 20000000 exceeded cap of 16777216."],
    ["older Nethermind", -32010, "GasLimitExceeded, Gas limit: 15000000, gas limit of rejected tx: 16000000"],
    ["Erigon", -32000, "INTERNAL_ERROR: gas limit is too high"],
    ["Besu", -32005, "Transaction gas limit exceeds block gas limit"],
    ["Besu", -32005, "Transaction gas limit cap exceeded"],
  ],
  /** A call or an estimate needs more gas than it was given. */
  "out-of-gas": [
    ["Geth, Reth", -32000, "gas required exceeds allowance (16777216)"],
    ["Geth", -32000, "out of gas"],
    ["Reth", -32003, "out of gas: gas required exceeds: 16777216"],
    ["Reth", -32003, "out of gas: gas exhausted during memory expansion: 16777216"],
    ["older Nethermind", -32015, "OutOfGas"],
  ],
  funds: [
    ["Geth", -32000, "insufficient funds for gas * price + value: balance 1, tx cost 3, overshot 2"],
    ["Geth", -32000, "insufficient funds for transfer"],
    ["Reth", -32003, "insufficient funds for gas * price + value: have 1 want 3"],
    ["older Nethermind", -32010, "InsufficientFunds, Account balance: 0"],
    ["Erigon", -32000, "INTERNAL_ERROR: insufficient funds"],
    ["Besu", -32004, "Upfront cost exceeds account balance"],
  ],
  "logs-range": [
    ["Geth", -32602, "exceed maximum block range 1000"],
    ["Reth", -32602, "query exceeds max block range 100000"],
    ["Reth", -32602, "query exceeds max results 20000, retry with the range 100-180"],
    [
      "Nethermind",
      -32602,
      "Block range 2000 exceeds the maximum of 1000 blocks per logs request. Use a narrower fromBlock/toBlock range or increase Receipt.MaxBlockDepth.",
    ],
    ["Erigon", -32602, "query block range exceeds server limit, narrow your filter: 1000"],
    ["Besu", -32005, "Requested range exceeds maximum RPC range limit"],
    [
      "Alchemy",
      -32600,
      "Under the Free tier plan, you can make eth_getLogs requests with up to a 10 block range. Based on your parameters, this block range should work: [0x64, 0x6d]. Upgrade to PAYG for expanded block range.",
    ],
    ["Infura", -32602, "range 1000000 exceeds limit of 10000"],
    ["Infura", -32005, "query returned more than 10000 results"],
  ],
  /** It no longer has that block, its logs or its state. */
  pruned: [
    ["Geth", 4444, "pruned history unavailable"],
    ["Geth", -32000, `historical state ${ROOT} is not available`],
    ["Geth", -32000, `missing trie node ${ROOT} (path ) state 0x${ROOT} is not available`],
    ["Reth", 4444, "pruned history unavailable: requested 100, earliest available 5000"],
    ["Reth", -32603, "state at block #100 is pruned"],
    ["Nethermind", -32002, `No state available for block 100 (0x${ROOT})`],
    ["older Nethermind", -32001, "Receipt not available for 'From' block '100'."],
    [
      "Erigon",
      -32000,
      "old data not available due to pruning: requested block 100, history is available from block 5000",
    ],
    ["Besu", 4444, "Pruned history unavailable"],
    ["Besu", -32000, "World state unavailable"],
    ["Sei", -32000, "requested height 100 has been pruned; earliest available is 5000"],
    ["Sei", -32000, "requested height 100 receipts have been pruned; earliest available is 5000"],
    ["Sei", -32000, "requested fromBlock 100 is before earliest available block 5000"],
  ],
  /** It does not have that block, or not yet. */
  "unknown-block": [
    ["Geth", -32000, "header not found"],
    ["Geth", -32000, "header for hash not found"],
    ["Geth", -32000, "unknown block"],
    ["Geth", -32602, "block range extends beyond current head block"],
    ["Reth", -32001, "block not found: 0x1389"],
    ["Reth", -32602, "block range extends beyond current head block: requested 5001, head 5000"],
    ["older Nethermind", -32001, "5001 could not be found"],
    ["Erigon", -32000, "block 5001 not found"],
    ["Erigon", -32000, `block not found: ${ROOT}`],
    ["Besu", -32000, "Block not found"],
    ["Besu", -39001, "Unknown block"],
    ["Sei", -32000, "requested height 5001 is not yet available; safe latest is 5000: block height not yet available"],
    ["Sei", -32000, "requested toBlock 5001 is after latest available block 5000"],
  ],
  /** Besu says no more than `Internal error` of any halt that is not a revert. */
  "invalid-opcode": [
    ["Geth, Erigon", -32000, "invalid opcode: MCOPY"],
    ["Geth, Erigon", -32000, "invalid opcode: opcode 0x5e not defined"],
    ["Reth", -32003, "EVM error: NotActivated"],
    ["Reth", -32003, "EVM error: OpcodeNotFound"],
    ["Nethermind", -32003, "invalid instruction"],
    ["older Nethermind", -32015, "BadInstruction"],
    ["Ganache", -32000, "VM Exception while processing transaction: invalid opcode"],
  ],
} satisfies Record<string, Wording[]>;
