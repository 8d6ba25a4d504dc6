// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBtcRelayFull} from "../interfaces/IBtcRelayFull.sol";
import {RelayKind} from "../interfaces/Types.sol";
import {BitcoinHeader, Header} from "../libraries/BitcoinHeader.sol";
import {BranchFault, MerkleBranch} from "../libraries/MerkleBranch.sol";

/// @title The read functions of ERC-8002 (a draft), over BtcRelay
/// @notice Give its address to a contract that was written for an SPV gateway. Headers go to the relay, so it has neither
/// the ERC's writing functions nor its events.
/// @dev Hashes are in explorer order, but for `checkTxInclusion`'s txid and branch. The tip has 0 confirmations, not 1.
/// An unknown block gives zeros.
///
/// NOTE: While the relay has a reorg pending, whatever asks about the main chain by height or by block reverts.
contract ERC8002Adapter {
    struct BlockHeaderData {
        bytes32 prevBlockHash;
        bytes32 merkleRoot;
        uint32 version;
        uint32 time;
        uint32 nonce;
        bytes4 bits;
    }

    IBtcRelayFull public immutable relay;

    uint256 private immutable _checkpointHeight;

    /// @notice BtcRelayLite keeps neither headers nor an index by hash.
    error NotAFullRelay(address relay);

    /// @notice A pair of nodes in the branch reads as a transaction. Only the relay's own proofs can get past that.
    error InvalidMerkleNode();

    constructor(IBtcRelayFull relay_) {
        if (relay_.kind() != RelayKind.Full) revert NotAFullRelay(address(relay_));
        relay = relay_;
        (_checkpointHeight, , ) = relay_.checkpoint();
    }

    /// @notice Whether a transaction is in a main-chain block with at least `minConfirmationsCount` blocks on top of it.
    /// @dev A transaction has one index only: any other that leads to the root gives false.
    /// NOTE: A txid cannot be told from the hash of an inner node of the tree. Pass only an id that you computed from a
    /// transaction of other than 64 bytes, never one that a user supplied.
    /// @param merkleProof From the leaf to the root, each in wire order.
    /// @param txId In wire order.
    function checkTxInclusion(
        bytes32[] calldata merkleProof,
        bytes32 blockHash,
        bytes32 txId,
        uint256 txIndex,
        uint256 minConfirmationsCount
    ) external view returns (bool) {
        (bool inMainchain, uint64 depth) = getBlockStatus(blockHash);
        if (!inMainchain || depth < minConfirmationsCount) return false;

        (bytes32 root, BranchFault fault) = MerkleBranch.tryRoot(txId, txIndex, abi.encodePacked(merkleProof));
        if (fault == BranchFault.Ambiguous) revert InvalidMerkleNode();
        return fault == BranchFault.None && root == _headerOf(blockHash).wireMerkleRoot();
    }

    function getMainchainHead() external view returns (bytes32) {
        return relay.getBlockchainHead();
    }

    function getMainchainHeight() external view returns (uint64) {
        return uint64(relay.getLastBlockHeight());
    }

    /// @notice Of a block on any branch.
    function getBlockMerkleRoot(bytes32 blockHash) external view returns (bytes32) {
        return getBlockHeader(blockHash).merkleRoot;
    }

    /// @notice The main chain's hash at `blockHeight`. Zero above the tip and below the checkpoint.
    function getBlockHash(uint64 blockHeight) public view returns (bytes32) {
        if (blockHeight < _checkpointHeight || blockHeight > relay.getLastBlockHeight()) return 0;
        return relay.getBlockHash(blockHeight);
    }

    /// @notice Of a block on any branch.
    function getBlockHeader(bytes32 blockHash) public view returns (BlockHeaderData memory data) {
        if (!blockExists(blockHash)) return data;

        Header header = _headerOf(blockHash);
        data.prevBlockHash = header.parent();
        data.merkleRoot = header.merkleRoot();
        data.version = uint32(header.version());
        data.time = header.time();
        data.nonce = header.nonce();
        data.bits = bytes4(header.bits());
    }

    /// @return inMainchain False for a block that is unknown or stale.
    /// @return confirmationsCount How many blocks are on top of it.
    function getBlockStatus(bytes32 blockHash) public view returns (bool inMainchain, uint64 confirmationsCount) {
        if (!blockExists(blockHash)) return (false, 0);

        (uint256 height, ) = relay.getBlockInfo(blockHash);
        if (getBlockHash(uint64(height)) != blockHash) return (false, 0);
        return (true, uint64(relay.getLastBlockHeight() - height));
    }

    /// @notice Of a block on any branch.
    function getBlockHeight(bytes32 blockHash) external view returns (uint64) {
        if (!blockExists(blockHash)) return 0;

        (uint256 height, ) = relay.getBlockInfo(blockHash);
        return uint64(height);
    }

    /// @notice Whether the relay holds the block, on any branch.
    function blockExists(bytes32 blockHash) public view returns (bool) {
        return relay.isKnown(blockHash);
    }

    function _headerOf(bytes32 blockHash) private view returns (Header) {
        return BitcoinHeader.headerAt(relay.getBlockHeader(blockHash), 0);
    }
}
