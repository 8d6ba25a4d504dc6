// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Header} from "../libraries/BitcoinHeader.sol";
import {Chain, HeaderFault} from "../libraries/Consensus.sol";
import {Epoch, EpochLib} from "../libraries/Epoch.sol";
import {Halves} from "../libraries/Halves.sol";
import {RelayState} from "./RelayState.sol";

/// @title BtcRelayLite's anchors: half the hash, and the chain work, of every 32nd block above the checkpoint
/// @dev No anchor is ever overwritten. They lie on branches: a branch has its own from its start on, and its parent's
/// below that. A chain names its branch by its epoch's id, so a reorg of any depth is one write, and cannot take away
/// what a fork builds on. The main chain starts on branch 0, and leaves it only when a reorg displaces an anchor or
/// arrives in pieces.
///
/// NOTE: Only the main chain's branch grows after the call that opened it. It has no anchor above the tip.
abstract contract AnchorTree is RelayState {
    using Halves for bytes32;

    /// @notice A block at an anchor's height that has passed the rules, and is not stored yet.
    struct Anchor {
        bytes32 hash;
        uint256 height;
        Epoch epoch;
    }

    /// @param start Height of its first anchor. It is above its parent's.
    /// @param depth How many ancestors it has.
    /// @param jump An ancestor, chosen so that any other is a logarithmic number of steps away (Myers, 1983).
    /// @param jumpStart That ancestor's start.
    struct Branch {
        uint32 start;
        uint32 depth;
        uint64 parent;
        uint64 jump;
        uint32 jumpStart;
    }

    uint256 internal constant ANCHOR_SPACING = 32;

    Epoch private immutable _checkpointEpoch;

    /// @dev The newest branch. Branch 0 is all zeros, and needs no entry.
    uint64 private _lastBranch;
    mapping(uint256 id => Branch) private _branches;

    /// @dev Two anchors' first 16 bytes in wire order, which are their hashes' low 128 bits. Late blocks make chain work
    /// uneven, so on a network that allows them a slot has one anchor's, then its chain work.
    mapping(uint256 key => bytes32) private _anchors;

    /// @dev On any other network, the chain work of a whole period's anchors. It is kept with the first of them.
    mapping(uint256 branch => mapping(uint256 startHeight => Epoch)) private _periods;

    constructor() {
        _checkpointEpoch = _epoch;
    }

    /// @dev Checks a batch's headers from `header` on, and moves `chain` along them.
    /// @param index The place of `header` in its batch of `count`.
    /// @return last The last header.
    /// @return anchors Those that are due for the headers.
    function _replay(
        Chain memory chain,
        Header header,
        uint256 index,
        uint256 count
    ) internal view returns (Header last, Anchor[] memory anchors) {
        for (uint256 found = 0; index < count; ++index) {
            HeaderFault fault = chain.extend(_rules, header);
            if (fault != HeaderFault.None) chain.revertFor(_rules, header, index, fault);
            if (chain.height % ANCHOR_SPACING == 0) {
                unchecked {
                    if (found == 0) anchors = new Anchor[]((count - index - 1) / ANCHOR_SPACING + 1);
                    Anchor memory anchor = anchors[found++];
                    (anchor.hash, anchor.height, anchor.epoch) = (chain.hash, chain.height, chain.epoch);
                }
            }
            header = header.next();
        }
        last = header.previous();
    }

    /// @dev Stores `anchors` from index `first` on.
    /// NOTE: The first of those must be the next that `branch` lacks.
    function _append(uint256 branch, Anchor[] memory anchors, uint256 first) internal {
        for (uint256 i = first; i < anchors.length; ++i) {
            Anchor memory anchor = anchors[i];
            (uint256 key, uint256 side) = _placeOf(branch, anchor.height);
            bytes32 word = _anchors[key].put(side, bytes16(anchor.hash));

            if (_rules.allowsLateBlocks())
                word = word.put(1, bytes16(uint128(anchor.epoch.chainWorkAt(anchor.height))));
            else if (EpochLib.startsAt(anchor.height)) _periods[branch][anchor.height] = anchor.epoch;
            _anchors[key] = word;
        }
    }

    /// @dev Opens a branch that has the anchors of `branch` below `start`, and none of its own yet.
    function _branchOff(uint256 branch, uint256 start) internal returns (uint256 id) {
        uint64 parent = uint64(_holderOf(branch, start - 1));
        Branch storage near = _branches[parent];
        Branch storage far = _branches[near.jump];
        // Two jumps of the same length, and the step to the parent, make one.
        bool joinsJumps = near.depth - far.depth == far.depth - _branches[far.jump].depth;
        uint64 jump = joinsJumps ? far.jump : parent;

        id = ++_lastBranch;
        _branches[id] = Branch(uint32(start), near.depth + 1, parent, jump, _branches[jump].start);
    }

    function _mainBranch() internal view returns (uint256) {
        return _epoch.id();
    }

    /// @dev NOTE: `height` must be that of an anchor above the checkpoint, and not above the tip.
    function _anchorHash(uint256 height) internal view returns (bytes16) {
        (uint256 key, uint256 side) = _placeOf(_holderOf(_mainBranch(), height), height);
        return _anchors[key].get(side);
    }

    /// @dev NOTE: As for `_anchorHash`.
    function _anchorWork(uint256 height) internal view returns (uint256) {
        if (_rules.allowsLateBlocks()) {
            (uint256 key, ) = _placeOf(_holderOf(_mainBranch(), height), height);
            return uint128(_anchors[key].get(1));
        }

        uint256 start = EpochLib.startOf(height);
        Epoch epoch = start > _checkpointHeight ? _periods[_holderOf(_mainBranch(), start)][start] : _checkpointEpoch;
        return epoch.chainWorkAt(height);
    }

    /// @dev The first height above `height` that 32 divides.
    function _anchorAbove(uint256 height) internal pure returns (uint256) {
        unchecked {
            return height - (height % ANCHOR_SPACING) + ANCHOR_SPACING;
        }
    }

    /// @dev Of `id` and its ancestors, the one that has `height` among its own.
    function _holderOf(uint256 id, uint256 height) private view returns (uint256) {
        while (id != 0) {
            Branch storage branch = _branches[id];
            if (branch.start <= height) break;
            id = branch.jumpStart > height ? branch.jump : branch.parent;
        }
        return id;
    }

    /// @dev Where `_anchors` has a branch's anchor. Heights are under 2^32.
    function _placeOf(uint256 branch, uint256 height) private view returns (uint256 key, uint256 side) {
        key = (branch << 32) | (height / ANCHOR_SPACING);
        if (!_rules.allowsLateBlocks()) (key, side) = (key / 2, key % 2);
    }
}
