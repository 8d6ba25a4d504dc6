// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBtcRelayFull} from "../interfaces/IBtcRelayFull.sol";
import {Checkpoint} from "../interfaces/Types.sol";
import {BitcoinHash} from "../libraries/BitcoinHash.sol";
import {BitcoinHeader, Header} from "../libraries/BitcoinHeader.sol";
import {Checkpoints} from "../libraries/Checkpoints.sol";
import {Chain} from "../libraries/Consensus.sol";
import {Epoch} from "../libraries/Epoch.sol";
import {RecentTimesLib} from "../libraries/RecentTimes.sol";
import {Summary, SummaryLib} from "../libraries/Summary.sol";
import {RelayState} from "./RelayState.sol";

/// @title BtcRelay's store of headers, on every branch
/// @dev A block that extends the main chain takes three fresh slots: its Merkle root, its summary, and its place in
/// `_mainChain`, where its parent is found one lower. Only fork blocks, and those that a reorg displaces, name theirs.
abstract contract HeaderTree is RelayState, IBtcRelayFull {
    using BitcoinHash for bytes32;
    using BitcoinHeader for bytes;

    /// @param parent Zero while the block has never been off `_mainChain`, unless it is the checkpoint.
    struct Block {
        Summary summary;
        bytes32 merkleRoot;
        bytes32 parent;
    }

    mapping(bytes32 hash => Block) internal _blocks;

    /// @dev By height, from the checkpoint to the tip, and zero elsewhere. While a reorg is pending, its lower part is
    /// still the losing chain's. An array, to spare hashing a key.
    bytes32[2 ** 32] internal _mainChain;

    /// @dev One for each period on each branch, and one for each late block.
    Epoch[] private _epochs;

    /// @dev Of the blocks before the checkpoint, its parent first. A fork near the checkpoint needs their times.
    uint32[10] private _earlierTimes;
    uint32[10] private _earlierBits;

    constructor(Checkpoint memory checkpoint_) {
        uint256 last = Checkpoints.headerCount(checkpoint_.height) - 1;
        for (uint256 i = 0; i < last; ++i) {
            Header earlier = checkpoint_.headers.headerAt(last - 1 - i);
            (_earlierTimes[i], _earlierBits[i]) = (earlier.time(), earlier.bits());
        }

        Chain memory chain = Checkpoints.resume(checkpoint_);
        Header header = checkpoint_.headers.headerAt(last);
        _epochs.push(); // so that no epoch gets the id 0
        _record(chain, header).parent = header.wireParent();
        _mainChain[chain.height] = chain.hash;
        _epoch = chain.epoch;
    }

    /// @inheritdoc IBtcRelayFull
    function isKnown(bytes32 hash) external view returns (bool) {
        return _isKnown(hash.reverse());
    }

    /// @inheritdoc IBtcRelayFull
    function getBlockHeader(bytes32 hash) external view returns (bytes memory) {
        return _encode(_requireKnown(hash));
    }

    /// @inheritdoc IBtcRelayFull
    function getBlockInfo(bytes32 hash) external view returns (uint256 height, uint256 chainWork) {
        Summary summary = _requireKnown(hash).summary;
        return (summary.height(), _epochs[summary.epochId()].chainWorkAt(summary.height()));
    }

    /// @dev Stores `header`, which `chain` has just moved on to. The caller puts it on `_mainChain`, or names
    /// its parent.
    function _record(Chain memory chain, Header header) internal returns (Block storage stored) {
        if (chain.epoch.id() == 0) {
            chain.epoch = chain.epoch.withId(_epochs.length);
            _epochs.push(chain.epoch);
        }

        stored = _blocks[chain.hash];
        stored.merkleRoot = header.wireMerkleRoot();
        stored.summary = SummaryLib.from(header, chain.height, chain.epoch.id());
    }

    function _isKnown(bytes32 hash) internal view returns (bool) {
        return _blocks[hash].summary.exists();
    }

    /// @dev The chain that ends in a known block, from that block's own ancestors.
    function _chainAt(bytes32 hash) internal view returns (Chain memory) {
        Summary summary = _blocks[hash].summary;
        (uint256[] memory times, ) = _lastEleven(hash);
        return Chain(hash, summary.height(), summary.bits(), RecentTimesLib.from(times), _epochs[summary.epochId()]);
    }

    /// @dev Of a known block and the ten before it, oldest first. Fewer only below height 10.
    function _lastEleven(bytes32 hash) internal view returns (uint256[] memory times, uint256[] memory bits) {
        uint256 height = _blocks[hash].summary.height();
        uint256 count = Checkpoints.headerCount(height);
        (times, bits) = (new uint256[](count), new uint256[](count));

        for (uint256 back = 0; back < count; ++back) {
            uint256 i = count - 1 - back;
            if (height - back >= _checkpointHeight) {
                Block storage stored = _blocks[hash];
                (times[i], bits[i], hash) = (stored.summary.time(), stored.summary.bits(), _parentOf(stored));
            } else {
                uint256 earlier = _checkpointHeight - (height - back) - 1;
                (times[i], bits[i]) = (_earlierTimes[earlier], _earlierBits[earlier]);
            }
        }
    }

    function _parentOf(Block storage stored) internal view returns (bytes32 parent) {
        parent = stored.parent;
        // Genesis really has a parent of zero.
        if (parent == 0 && stored.summary.height() != 0) parent = _mainChain[stored.summary.height() - 1];
    }

    /// @dev A known block's 80 bytes.
    function _encode(Block storage stored) internal view returns (bytes memory) {
        return stored.summary.encode(_parentOf(stored), stored.merkleRoot);
    }

    /// @param hash In explorer order.
    function _requireKnown(bytes32 hash) private view returns (Block storage) {
        bytes32 wireHash = hash.reverse();
        if (!_isKnown(wireHash)) revert UnknownBlock(hash);
        return _blocks[wireHash];
    }
}
