// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

// ---- Deployment

/// @notice How a checkpoint contradicts itself.
enum CheckpointFault {
    /// The height is 2^31 or more.
    Height,
    /// `headers` is not eleven headers, or one for each block from genesis below height 10.
    HeaderCount,
    /// A header is not the child of the one before it.
    Link,
    /// A header's bits are no valid target on this network, or its hash is above that target.
    Work,
    /// A header's bits do not fit those of its period's first block.
    Difficulty,
    /// The trusted block's time is below the median of the eleven.
    Time,
    /// The trusted block's version is below the minimum at its height.
    Version,
    /// `epochStart` is not one header, or contradicts what `headers` has at its height.
    EpochStart,
    /// The chain work is less than the trusted block's own, or 2^127 or more.
    ChainWork
}

error InvalidCheckpoint(CheckpointFault fault);

/// @notice A relay must require at least one confirmation.
error ZeroConfirmations();

// ---- Headers

/// @notice Headers come 80 bytes each, and at least one.
error InvalidHeadersLength(uint256 length);

/// @notice The batch does not join any block that the relay can build on.
error UnknownParent(bytes32 parent);

/// @notice The header at `index`, counted from 0, is not the child of the one before it.
error HeadersNotLinked(uint256 index);

/// @notice The header's bits are not those that its ancestors dictate.
error WrongDifficulty(uint256 height, uint32 expectedBits, uint32 actualBits);

/// @notice The header's hash is above its target.
error InsufficientWork(uint256 height, bytes32 hash, uint32 bits);

/// @notice The header's time is not above the median of the eleven before it.
error TimeTooOld(uint256 height, uint32 time, uint32 medianTime);

/// @notice The header's time is over two hours past this chain's clock. It can be sent again later.
error TimeTooNew(uint256 height, uint32 time, uint256 latestTime);

/// @notice On testnet4, a period's first block is over ten minutes before its parent (BIP 94).
error TimeWarp(uint256 height, uint32 time, uint256 earliestTime);

/// @notice The header's version was retired by BIP 34, 66 or 65.
error VersionTooOld(uint256 height, int32 version, int32 minVersion);

// ---- Blocks

error BelowCheckpoint(uint256 height, uint256 checkpointHeight);

error AboveTip(uint256 height, uint256 tipHeight);

/// @notice The main chain has another block than `hash` at `height`.
error NotOnMainChain(uint256 height, bytes32 hash);

error TooFewConfirmations(uint256 confirmations, uint256 required);

// ---- Transactions

/// @notice A branch is a whole number of 32-byte hashes, and at most 127.
error InvalidBranchLength(uint256 length);

/// @notice The index has bits above the branch's depth.
error IndexOutOfRange(uint256 index, uint256 depth);

/// @notice A right-hand node equals its sibling: the index points at the copy that pads an odd level.
error DuplicateSibling(uint256 level);

/// @notice The pair of nodes at `level` reads as a 64-byte transaction. Add the coinbase to the proof.
error AmbiguousBranch(uint256 level);

error MerkleRootMismatch(bytes32 headerRoot, bytes32 branchRoot);

/// @notice `proof.coinbase` is not a transaction of other than 64 bytes with a branch from index 0 to the same root.
error InvalidCoinbaseProof();

/// @notice A transaction of 64 bytes cannot be told from an inner node of the tree, and never verifies.
error SixtyFourByteTransaction();

/// @notice `rawTx` is in the segwit serialisation. A txid is the hash of the one without the witness.
error TransactionHasWitness();

error TargetHasNoCode(address target);
