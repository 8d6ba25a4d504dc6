// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {UnknownParent} from "../interfaces/Errors.sol";
import {IBtcRelayLite} from "../interfaces/IBtcRelayLite.sol";
import {IBtcRelayLongForks} from "../interfaces/IBtcRelayLongForks.sol";
import {Checkpoint} from "../interfaces/Types.sol";
import {BitcoinHash} from "../libraries/BitcoinHash.sol";
import {BitcoinHeader, Header} from "../libraries/BitcoinHeader.sol";
import {Checkpoints} from "../libraries/Checkpoints.sol";
import {Chain} from "../libraries/Consensus.sol";
import {Epoch, EpochLib} from "../libraries/Epoch.sol";
import {TipState, TipStateLib} from "../libraries/TipState.sol";
import {HashRing} from "./HashRing.sol";

/// @title How BtcRelayLite chooses its main chain
/// @dev A piece of a fork starts at an anchor of the main chain or at a fork head, and ends as the main chain or as a
/// fork head. A head is filed under its block's hash and never changes, so nothing that one sender does can get in
/// another's way.
abstract contract LiteForks is HashRing, IBtcRelayLongForks {
    using BitcoinHash for bytes32;
    using BitcoinHeader for bytes;

    /// @notice The end of a fork, in the two words that the tip has.
    struct Head {
        TipState tip;
        Epoch epoch;
    }

    /// @notice Headers that have passed the rules, and are not stored yet.
    /// @param chain Ends in the last of them.
    /// @param baseHeight Of the block that they build on.
    /// @param branch Has that block's anchors.
    struct Piece {
        Chain chain;
        uint256 baseHeight;
        uint256 branch;
        bytes batch;
        Header last;
        Anchor[] anchors;
    }

    /// @dev First block of the checkpoint's period, which has no anchor of its own unless it is the checkpoint.
    bytes32 private immutable _checkpointEpochStart;

    /// @dev None has more work than the tip.
    mapping(bytes32 hash => Head) private _heads;

    constructor(Checkpoint memory checkpoint_) {
        _checkpointEpochStart = checkpoint_.epochStart.headerAt(0).wireHash();
    }

    /// @inheritdoc IBtcRelayLite
    function submitFork(
        uint256 anchorHeight,
        bytes calldata elevenHeaders,
        bytes calldata epochStart,
        bytes calldata headers
    ) external returns (uint256) {
        Piece memory piece = _checkFromAnchor(anchorHeight, elevenHeaders, epochStart, headers);

        if (_overtakes(piece)) _adopt(piece);
        else if (!_agreesWithMainChain(piece)) revert ForkTooLight(piece.chain.work(), getChainWork());
        return piece.chain.height;
    }

    /// @inheritdoc IBtcRelayLongForks
    function beginFork(
        uint256 anchorHeight,
        bytes calldata elevenHeaders,
        bytes calldata epochStart,
        bytes calldata headers
    ) external returns (uint256) {
        Piece memory piece = _checkFromAnchor(anchorHeight, elevenHeaders, epochStart, headers);

        if (_overtakes(piece)) _adopt(piece);
        else _keep(piece);
        return piece.chain.height;
    }

    /// @inheritdoc IBtcRelayLongForks
    function extendFork(bytes calldata headers) external returns (uint256) {
        (bytes memory batch, uint256 count) = BitcoinHeader.copy(headers);
        bytes32 parent = batch.headerAt(0).wireParent();
        if (!_isHead(parent)) revert UnknownParent(parent.reverse());
        Chain memory chain;
        _restore(chain, parent, _heads[parent].tip, _heads[parent].epoch);
        Piece memory piece = _check(chain, chain.epoch.id(), batch, count);

        // The ring may have none of the fork's blocks. Leaving it blank would let anyone break recent proofs in a reorg.
        if (!_overtakes(piece)) _keep(piece);
        else if (count >= RING_SIZE) _adopt(piece);
        else revert LastPieceTooShort(count, RING_SIZE);
        return piece.chain.height;
    }

    /// @inheritdoc IBtcRelayLongForks
    function getForkWork(bytes32[] calldata hashes) external view returns (uint256[] memory chainWork) {
        chainWork = new uint256[](hashes.length);
        for (uint256 i = 0; i < hashes.length; ++i) {
            bytes32 hash = hashes[i].reverse();
            if (_isHead(hash)) chainWork[i] = _heads[hash].epoch.chainWorkAt(_heads[hash].tip.height());
        }
    }

    /// @dev Makes the piece's chain the main chain.
    /// NOTE: The piece must start on the main chain, or fill the ring.
    function _adopt(Piece memory piece) private {
        Chain memory chain = piece.chain;
        (bytes32 oldHash, uint256 oldHeight) = (_tipHash(_tip), _tip.height());
        // The old tip is not below a head on this chain, since that head would have more work.
        bool extendsTip =
            piece.baseHeight <= oldHeight &&
                oldHeight < chain.height &&
                piece.batch.headerAt(oldHeight - piece.baseHeight).wireParent() == oldHash;

        if (extendsTip) piece.branch = _mainBranch();
        _storeAnchors(piece, true);
        _blankAbove(chain.height, oldHeight);
        _fillRing(chain, piece.last, chain.height - piece.baseHeight);

        if (!extendsTip) emit Reorg(oldHash.reverse(), chain.hash.reverse());
        _saveTip(chain);
    }

    /// @dev Makes the piece's last block a fork head, unless it is one.
    function _keep(Piece memory piece) private {
        Chain memory chain = piece.chain;
        if (_isHead(chain.hash)) return;

        _storeAnchors(piece, false);
        _heads[chain.hash] = Head(TipStateLib.from(chain), chain.epoch);

        emit ForkHead(chain.hash.reverse(), chain.height);
    }

    /// @dev Stores the piece's anchors but for those that the main chain has, and names their branch in its epoch.
    function _storeAnchors(Piece memory piece, bool wins) private {
        (uint256 main, uint256 tipHeight) = (_mainBranch(), _tip.height());
        (uint256 branch, uint256 start) = (piece.branch, _anchorAbove(piece.baseHeight));

        uint256 shared = 0;
        for (; shared < piece.anchors.length && start <= tipHeight; ++shared) {
            if (_judge(start, piece.anchors[shared].hash, tipHeight) != Verdict.Match) break;
            (branch, start) = (main, start + ANCHOR_SPACING);
        }

        // Each branch makes older proofs a little dearer, so a winner that has all of the main chain's anchors takes its
        // branch over. A head's branch is never that one.
        bool takesOver = wins && branch == main && start > tipHeight;
        if (!takesOver) branch = _branchOff(branch, start);
        _append(branch, piece.anchors, shared);
        piece.chain.epoch = piece.chain.epoch.withId(branch);
    }

    function _checkFromAnchor(
        uint256 anchorHeight,
        bytes calldata elevenHeaders,
        bytes calldata epochStart,
        bytes calldata headers
    ) private view returns (Piece memory) {
        (bytes memory batch, uint256 count) = BitcoinHeader.copy(headers);
        Chain memory chain = _resumeAtAnchor(anchorHeight, elevenHeaders, epochStart);
        if (batch.headerAt(0).wireParent() != chain.hash) revert UnknownParent(batch.headerAt(0).parent());
        return _check(chain, _mainBranch(), batch, count);
    }

    /// @dev Moves `chain`, whose anchors `branch` has, along the `count` headers of `batch`.
    function _check(
        Chain memory chain,
        uint256 branch,
        bytes memory batch,
        uint256 count
    ) private view returns (Piece memory) {
        uint256 baseHeight = chain.height;
        (Header last, Anchor[] memory anchors) = _replay(chain, batch.headerAt(0), 0, count);
        return Piece(chain, baseHeight, branch, batch, last, anchors);
    }

    /// @dev The chain that ends in an anchor. Each header in it is tied by hash to one that the relay holds.
    function _resumeAtAnchor(
        uint256 height,
        bytes memory headers,
        bytes memory epochStart
    ) private view returns (Chain memory) {
        (, uint256 chainWork) = getAnchor(height);
        uint256 tipHeight = _tip.height();

        uint256 count = Checkpoints.headerCount(height);
        if (
            headers.length != count * BitcoinHeader.SIZE ||
            headers.firstUnlinked(count) != count ||
            _judge(height, headers.headerAt(count - 1).wireHash(), tipHeight) != Verdict.Match
        ) revert AnchorMismatch(height);

        // 2,016 is 63 × 32, so a period that starts after the checkpoint starts at an anchor.
        uint256 startHeight = EpochLib.startOf(height);
        bytes32 startHash = BitcoinHash.hash256(epochStart);
        bool isStart =
            startHeight < _checkpointHeight
                ? startHash == _checkpointEpochStart
                : _judge(startHeight, startHash, tipHeight) == Verdict.Match;
        if (!isStart) revert EpochStartMismatch(startHeight);

        return Checkpoints.resume(Checkpoint(height, headers, epochStart, chainWork));
    }

    /// @dev Whether the highest of the piece that the relay can judge is on the main chain. False if it can judge none.
    function _agreesWithMainChain(Piece memory piece) private view returns (bool) {
        uint256 tipHeight = _tip.height();
        for (uint256 height = Math.min(piece.chain.height, tipHeight); height > piece.baseHeight; --height) {
            Verdict verdict = _judge(height, piece.batch.headerAt(height - piece.baseHeight - 1).wireHash(), tipHeight);
            if (verdict != Verdict.Unknown) return verdict == Verdict.Match;
        }
        return false;
    }

    function _overtakes(Piece memory piece) private view returns (bool) {
        return piece.chain.work() > getChainWork();
    }

    /// @dev A head is above the checkpoint, so its height is not zero.
    function _isHead(bytes32 hash) private view returns (bool) {
        return _heads[hash].tip.height() != 0;
    }
}
