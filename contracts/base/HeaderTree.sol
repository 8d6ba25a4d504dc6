// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBtcRelayFull} from "../interfaces/IBtcRelayFull.sol";
import {Checkpoint} from "../interfaces/Types.sol";
import {BitcoinHash} from "../libraries/BitcoinHash.sol";
import {BitcoinHeader, Header} from "../libraries/BitcoinHeader.sol";
import {Checkpoints} from "../libraries/Checkpoints.sol";
import {Chain} from "../libraries/Consensus.sol";
import {Epoch, EpochLib} from "../libraries/Epoch.sol";
import {RecentTimesLib} from "../libraries/RecentTimes.sol";
import {Stub, StubLib} from "../libraries/Stub.sol";
import {Summary, SummaryLib} from "../libraries/Summary.sol";
import {RelayState} from "./RelayState.sol";

/// @title BtcRelay's store of headers, on every branch
/// @dev An ordinary block takes two and a half fresh slots: a stub under its hash, and under its height the stub's rest
/// and its place in `_mainChain`. Its bits and work follow from its period's epoch. A height has room for one rest and a
/// period for one epoch. The first to come keeps them for good, on whichever branch, so a reorg moves neither. Any other
/// block is stored whole, as a summary and a Merkle root.
///
/// A block's parent is found one lower in `_mainChain`. Only fork blocks, and those that a reorg displaces, name theirs.
abstract contract HeaderTree is RelayState, IBtcRelayFull {
    using BitcoinHash for bytes32;
    using BitcoinHeader for bytes;

    /// @param word A `Stub` or a `Summary`. Zero for an unknown block.
    /// @param merkleRoot Only beside a summary.
    /// @param parent Zero while the block has never been off `_mainChain`, unless it is the checkpoint.
    struct Block {
        uint256 word;
        bytes32 merkleRoot;
        bytes32 parent;
    }

    /// @dev An epoch id up to this is a period's own. The ids above go to rival periods and late blocks, in turn.
    uint256 private constant LAST_PERIOD_ID = type(uint32).max;

    mapping(bytes32 hash => Block) internal _blocks;

    /// @dev By height, from the checkpoint to the tip, and zero elsewhere. While a reorg is pending, its lower part is
    /// still the losing chain's. An array, to spare hashing a key.
    bytes32[2 ** 32] internal _mainChain;

    /// @dev At `height / 2`, for each of two heights: the rest of the one block there that has a stub, or zero.
    uint256[2 ** 31] private _restPairs;

    /// @dev One for each period on each branch, and one for each late block.
    mapping(uint256 id => Epoch) private _epochs;
    uint256 private _otherEpochCount;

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
        _fileEpoch(chain);
        // Whole, since a checkpoint may be a late block, whose bits are not its epoch's.
        _recordWhole(chain, header).parent = header.wireParent();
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
        Summary summary = _summaryOf(_requireKnown(hash));
        return (summary.height(), _epochs[summary.epochId()].chainWorkAt(summary.height()));
    }

    /// @dev Stores `header`, which `chain` has just moved on to. The caller puts it on `_mainChain`, or names
    /// its parent.
    function _record(Chain memory chain, Header header) internal returns (Block storage stored) {
        if (chain.epoch.id() == 0) _fileEpoch(chain);

        uint256 height = chain.height;
        if (chain.epoch.id() > LAST_PERIOD_ID) return _recordWhole(chain, header);
        uint256 pair = _restPairs[height / 2];
        if (StubLib.restIn(pair, height) != 0) return _recordWhole(chain, header);

        _restPairs[height / 2] = StubLib.withRest(pair, height, StubLib.restOf(header));
        stored = _blocks[chain.hash];
        unchecked {
            stored.word = Stub.unwrap(StubLib.from(header, height - _checkpointHeight));
        }
    }

    function _isKnown(bytes32 hash) internal view returns (bool) {
        return _blocks[hash].word != 0;
    }

    /// @param word A known block's.
    function _heightOf(uint256 word) internal view returns (uint256) {
        return StubLib.isStub(word) ? _stubHeight(word) : Summary.wrap(word).height();
    }

    /// @dev A known block's, in wire order.
    /// @param word The block's own, which the caller has read already.
    function _merkleRootOf(Block storage stored, uint256 word) internal view returns (bytes32) {
        if (!StubLib.isStub(word)) return stored.merkleRoot;
        return Stub.wrap(word).merkleRoot(_restAt(_stubHeight(word)));
    }

    /// @dev The chain that ends in a known block, from that block's own ancestors.
    function _chainAt(bytes32 hash) internal view returns (Chain memory) {
        Summary summary = _summaryOf(_blocks[hash]);
        (uint256[] memory times, ) = _lastEleven(hash);
        return Chain(hash, summary.height(), summary.bits(), RecentTimesLib.from(times), _epochs[summary.epochId()]);
    }

    /// @dev Of a known block and the ten before it, oldest first. Fewer only below height 10.
    function _lastEleven(bytes32 hash) internal view returns (uint256[] memory times, uint256[] memory bits) {
        uint256 height = _heightOf(_blocks[hash].word);
        uint256 count = Checkpoints.headerCount(height);
        (times, bits) = (new uint256[](count), new uint256[](count));

        for (uint256 back = 0; back < count; ++back) {
            uint256 i = count - 1 - back;
            if (height - back >= _checkpointHeight) {
                Summary summary = _summaryOf(_blocks[hash]);
                (times[i], bits[i], hash) = (summary.time(), summary.bits(), _parentOf(_blocks[hash]));
            } else {
                uint256 earlier = _checkpointHeight - (height - back) - 1;
                (times[i], bits[i]) = (_earlierTimes[earlier], _earlierBits[earlier]);
            }
        }
    }

    function _parentOf(Block storage stored) internal view returns (bytes32 parent) {
        parent = stored.parent;
        uint256 height = _heightOf(stored.word);
        // Genesis really has a parent of zero.
        if (parent == 0 && height != 0) parent = _mainChain[height - 1];
    }

    /// @dev A known block's 80 bytes.
    function _encode(Block storage stored) internal view returns (bytes memory) {
        return _summaryOf(stored).encode(_parentOf(stored), _merkleRootOf(stored, stored.word));
    }

    /// @dev Gives the new epoch of `chain` an id: its period's, if that is free. A late block's never is, because an
    /// ancestor in the same period has taken it. So every block with a period's own epoch carries that epoch's bits.
    function _fileEpoch(Chain memory chain) private {
        uint256 id = _periodId(chain.height);
        if (Epoch.unwrap(_epochs[id]) != 0) id = LAST_PERIOD_ID + ++_otherEpochCount;
        chain.epoch = chain.epoch.withId(id);
        _epochs[id] = chain.epoch;
    }

    function _recordWhole(Chain memory chain, Header header) private returns (Block storage stored) {
        stored = _blocks[chain.hash];
        stored.word = Summary.unwrap(SummaryLib.from(header, chain.height, chain.epoch.id()));
        stored.merkleRoot = header.wireMerkleRoot();
    }

    /// @dev A known block's, whichever way it is stored.
    function _summaryOf(Block storage stored) private view returns (Summary) {
        uint256 word = stored.word;
        if (!StubLib.isStub(word)) return Summary.wrap(word);

        uint256 height = _stubHeight(word);
        uint256 id = _periodId(height);
        return StubLib.toSummary(_restAt(height), _epochs[id].bits(), height, id);
    }

    function _stubHeight(uint256 word) private view returns (uint256) {
        unchecked {
            return _checkpointHeight + Stub.wrap(word).distance();
        }
    }

    function _restAt(uint256 height) private view returns (uint256) {
        return StubLib.restIn(_restPairs[height / 2], height);
    }

    /// @param hash In explorer order.
    function _requireKnown(bytes32 hash) private view returns (Block storage) {
        bytes32 wireHash = hash.reverse();
        if (!_isKnown(wireHash)) revert UnknownBlock(hash);
        return _blocks[wireHash];
    }

    /// @dev From 1, since an id of 0 marks an epoch that is not yet filed.
    function _periodId(uint256 height) private pure returns (uint256) {
        return height / EpochLib.LENGTH + 1;
    }
}
