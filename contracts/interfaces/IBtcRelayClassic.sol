// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title The original BTC Relay's calls, as BtcRelay answers them
/// @dev Hashes, siblings too, are two's-complement numbers in explorer order. Failure returns 0, and a call that is not
/// a view says why in an event. Proofs need `requiredConfirmations`, and obey every rule of `IBtcRelay`. They cannot
/// carry a coinbase, so a branch with a pair that reads as a transaction never verifies here.
///
/// | code  | header                        | code  | proof                                       |
/// | ----- | ----------------------------- | ----- | ------------------------------------------- |
/// | 10010 | wrong bits                    | 20020 | too few confirmations                       |
/// | 10020 | wrong bits at a retarget      | 20030 | block unknown or not on the main chain      |
/// | 10030 | unknown parent                | 20040 | branch does not lead to the Merkle root     |
/// | 10040 | already stored                | 20050 | 64-byte transaction                         |
/// | 10090 | hash above the target         | 20060 | index out of range, or of a padding node    |
/// | 10100 | time not above the median     | 20070 | a pair of nodes reads as a transaction      |
/// | 10110 | time too far ahead            | 20080 | transaction has a witness                   |
/// | 10120 | time warp (BIP 94)            | 20090 | `txid` is not the hash of `rawTx`           |
/// | 10130 | version too old               | 20100 | a reorg is pending                          |
/// | 10140 | length is not 80 bytes each   | 30010 | not relayed, because it did not verify      |
interface IClassicCalls {
    /// @param code The height on success.
    event StoreHeader(uint256 indexed blockHash, int256 indexed code);

    /// @param code 1 on success.
    event VerifyTransaction(uint256 indexed txHash, int256 indexed code);

    /// @param code The target's result on success.
    event RelayTransaction(uint256 indexed txHash, int256 indexed code);

    /// @return height The header's height, or 0 if it was refused or already known.
    function storeBlockHeader(bytes calldata header) external returns (int256 height);

    /// @notice Stores `count` headers in turn, and stops at one that is refused or known. Those before it are kept.
    /// @return height The last header's height, or 0 if it stopped early.
    function bulkStoreHeader(bytes calldata headers, int256 count) external returns (int256 height);

    /// @return txid The transaction's id, or 0 if it does not verify.
    function verifyTx(
        bytes calldata rawTx,
        int256 index,
        int256[] calldata siblings,
        int256 blockHash
    ) external returns (uint256 txid);

    /// @notice Verifies `rawTx`, then calls `target.processTransaction(rawTx, txid)`.
    /// @dev Reverts if the target does, has no code, or is no address.
    /// @return result The target's result, or 0 if the transaction does not verify.
    function relayTx(
        bytes calldata rawTx,
        int256 index,
        int256[] calldata siblings,
        int256 blockHash,
        int256 target
    ) external returns (int256 result);

    /// @notice As the five-argument `relayTx`, and `rawTx` must hash to `txid`.
    function relayTx(
        bytes calldata rawTx,
        int256 txid,
        int256 index,
        int256[] calldata siblings,
        int256 blockHash,
        int256 target
    ) external returns (int256 result);

    /// @dev NOTE: As with `IBtcRelay.verifyTxid`, pass only an id that you computed from a transaction.
    /// @return verified 1 or 0.
    function verifyTx(
        int256 txid,
        int256 index,
        int256[] calldata siblings,
        int256 blockHash
    ) external view returns (int256 verified);

    /// @return header 80 bytes, all zero if the block is unknown.
    function getBlockHeader(int256 blockHash) external view returns (bytes memory header);

    /// @return blockHash The main chain's block at `height`. 0 if there is none, or while a reorg is pending.
    function getBlockHash(int256 height) external view returns (int256 blockHash);

    /// @notice The summed difficulty of the last ten blocks, each rounded down.
    function getAverageBlockDifficulty() external view returns (int256);

    /// @notice The later name of `getAverageBlockDifficulty`.
    function getAverageChainWork() external view returns (int256);

    /// @return 1 if the block is on the main chain. 0 if not, or while a reorg is pending.
    function inMainChain(int256 blockHash) external view returns (int256);

    /// @dev NOTE: 0 does not mean deep enough. It is also the answer for a stale or unknown block, and for every block
    /// while a reorg is pending.
    /// @return 1 if the block is on the main chain with fewer than 6 confirmations, else 0.
    function within6Confirms(int256 blockHash) external view returns (int256);

    /// @notice The root that a branch leads to. It checks nothing, so it is no proof.
    function computeMerkle(int256 txid, int256 index, int256[] calldata siblings) external view returns (int256 root);

    /// @return Always 0: the relay takes no fee.
    function getFeeAmount(int256 blockHash) external view returns (int256);
}

/// @title The whole classic API, for a caller
/// @dev These three share their selectors with `IBtcRelay`'s, and read the same words as signed numbers.
interface IBtcRelayClassic is IClassicCalls {
    function getBlockchainHead() external view returns (int256 blockHash);

    function getLastBlockHeight() external view returns (int256 height);

    /// @dev NOTE: Counts hashes, as Bitcoin Core does. The original counted difficulty.
    function getChainWork() external view returns (int256 chainWork);
}
