// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

// Every `bytes` value is in Bitcoin's wire format. Every lone `bytes32` hash is in the order that explorers show.

enum Network {
    Mainnet,
    Testnet3,
    Testnet4,
    Signet,
    Regtest
}

enum RelayKind {
    Full,
    Lite
}

/// @notice The block that a relay starts from. It is trusted: nothing below it verifies or forks.
/// @param height Height of the trusted block.
/// @param headers The ten headers before it, then its own. Fewer only below height 10.
/// @param epochStart First header of its difficulty period.
/// @param chainWork Cumulative work, up to and including it.
struct Checkpoint {
    uint256 height;
    bytes headers;
    bytes epochStart;
    uint256 chainWork;
}

/// @notice Shows that a transaction is in a block.
/// @param height Height of the block.
/// @param headers The block's header. It may go on with its descendants, which BtcRelayLite needs for old blocks. Only
/// the first is vouched for.
/// @param index Position of the transaction in the block.
/// @param siblings The Merkle branch, 32 bytes a level, leaf to root.
/// @param coinbase Usually empty. Else the block's coinbase without its witness, then its branch, as long as
/// `siblings`. That fixes the depth of the tree, which is needed when a pair of nodes reads as a transaction.
struct TxProof {
    uint256 height;
    bytes headers;
    uint256 index;
    bytes siblings;
    bytes coinbase;
}

/// @notice One transaction for `relayTxs` to hand to one target.
/// @param rawTx The transaction, without its witness.
/// @param gas What the target's `processTransaction` is given, exactly.
struct Delivery {
    bytes rawTx;
    TxProof proof;
    address target;
    uint256 gas;
}

/// @notice The last block of the chain with most work.
/// @param time The header's own timestamp, which a miner can set up to two hours ahead.
/// @param chainWork Cumulative work in hashes, as Bitcoin Core counts it.
struct Tip {
    bytes32 hash;
    uint256 height;
    uint32 time;
    uint32 bits;
    uint256 chainWork;
}
