// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {HashRing} from "./base/HashRing.sol";
import {RelayProofs} from "./base/RelayProofs.sol";
import {RelayState} from "./base/RelayState.sol";
import {HeadersNotLinked, NotOnMainChain, UnknownParent} from "./interfaces/Errors.sol";
import {IBtcRelay} from "./interfaces/IBtcRelay.sol";
import {IBtcRelayLite} from "./interfaces/IBtcRelayLite.sol";
import {Checkpoint, Network, RelayKind} from "./interfaces/Types.sol";
import {BitcoinHash} from "./libraries/BitcoinHash.sol";
import {BitcoinHeader, Header} from "./libraries/BitcoinHeader.sol";
import {Checkpoints} from "./libraries/Checkpoints.sol";
import {Chain, HeaderFault} from "./libraries/Consensus.sol";
import {EpochLib} from "./libraries/Epoch.sol";

/// @title A Bitcoin relay with every check of BtcRelay's and almost no storage
/// @notice It has no owner, cannot be upgraded and takes no fee. See `IBtcRelay` and `IBtcRelayLite`.
/// @dev `Consensus` checks headers, `HashRing` stores what is kept of them, and `RelayProofs` proves transactions.
///
/// NOTE: A fork must overtake within one transaction. One that needs more headers than fit leaves the relay on the
/// losing chain for good. That is cheap to bring about on a test network, and from an old checkpoint of low difficulty
/// until the relay has caught up.
contract BtcRelayLite is HashRing, RelayProofs {
    using BitcoinHash for bytes32;
    using BitcoinHeader for bytes;

    /// @dev First block of the checkpoint's period, which has no anchor of its own unless it is the checkpoint.
    bytes32 private immutable _checkpointEpochStart;

    constructor(
        Network network_,
        Checkpoint memory checkpoint_,
        uint256 requiredConfirmations_
    ) RelayState(network_, checkpoint_, requiredConfirmations_) {
        _checkpointEpochStart = checkpoint_.epochStart.headerAt(0).wireHash();
    }

    /// @inheritdoc IBtcRelay
    function submitHeaders(bytes calldata headers) external returns (uint256) {
        (bytes memory batch, uint256 count) = BitcoinHeader.copy(headers);
        Chain memory chain = _loadTip();

        uint256 first = 0;
        Header header = batch.headerAt(0);
        if (header.wireParent() != chain.hash) {
            while (first < count && batch.headerAt(first).wireParent() != chain.hash) ++first;
            batch.requireLinked(Math.min(first + 1, count));
            if (first == count) return _findInRing(batch, count, chain.height);
            header = batch.headerAt(first);
        }

        Header last = _replay(chain, header, first, count);
        unchecked {
            _fillRing(chain, last, count - first);
        }
        _saveTip(chain);
        return chain.height;
    }

    /// @inheritdoc IBtcRelayLite
    function submitFork(
        uint256 anchorHeight,
        bytes calldata elevenHeaders,
        bytes calldata epochStart,
        bytes calldata headers
    ) external returns (uint256) {
        (bytes memory batch, uint256 count) = BitcoinHeader.copy(headers);
        Chain memory tip = _loadTip();
        Chain memory fork = _resumeAtAnchor(anchorHeight, elevenHeaders, epochStart);
        if (batch.headerAt(0).wireParent() != fork.hash) revert UnknownParent(batch.headerAt(0).parent());
        bool agrees = _agreesWithMainChain(batch, count, anchorHeight, tip.height);

        Header last = _replay(fork, batch.headerAt(0), 0, count);
        if (fork.work() <= tip.work()) {
            // As far as the relay can judge, it is the main chain: the replay has written each anchor as it was.
            if (agrees) return fork.height;
            revert ForkTooLight(fork.work(), tip.work());
        }

        _blankAbove(fork.height, tip.height);
        _fillRing(fork, last, count);

        bool extendsTip = anchorHeight == tip.height || (agrees && fork.height > tip.height);
        if (!extendsTip) emit Reorg(tip.hash.reverse(), fork.hash.reverse());
        _saveTip(fork);
        return fork.height;
    }

    /// @inheritdoc IBtcRelay
    function getBlockHash(uint256 height) external view returns (bytes32) {
        uint256 tipHeight = _tip.height();
        _requireInRange(height, tipHeight);

        bytes32 hash = _heldHash(height, tipHeight);
        if (hash == BLANK) revert HashNotHeld(height);
        return hash.reverse();
    }

    /// @inheritdoc IBtcRelay
    function kind() external pure returns (RelayKind) {
        return RelayKind.Lite;
    }

    function _requireOnMainChain(
        uint256 height,
        bytes32 hash,
        bytes calldata headers
    ) internal view override returns (uint256 tipHeight) {
        tipHeight = _tip.height();
        if (!_isInRing(height, hash, tipHeight)) _requireByWalking(height, hash, headers, tipHeight);
    }

    /// @dev Checks a batch's headers from `header` on, moves `chain` along them, and leaves their anchors.
    /// @param index The place of `header` in its batch of `count`.
    /// @return The last header.
    function _replay(Chain memory chain, Header header, uint256 index, uint256 count) private returns (Header) {
        for (; index < count; ++index) {
            HeaderFault fault = chain.extend(_rules, header);
            if (fault != HeaderFault.None) chain.revertFor(_rules, header, index, fault);
            _anchorIfDue(chain);
            header = header.next();
        }
        return header.previous();
    }

    /// @dev Walks the proof's headers to the first that the relay can judge. The tip is one, so it never goes past it.
    function _requireByWalking(
        uint256 height,
        bytes32 firstHash,
        bytes memory headers,
        uint256 tipHeight
    ) private view {
        _requireInRange(height, tipHeight);

        bytes32 hash = firstHash;
        Header header = headers.headerAt(0);
        uint256 count = headers.length / BitcoinHeader.SIZE;
        unchecked {
            for (uint256 i = 0; i < count; header = header.next()) {
                if (i != 0) {
                    if (header.wireParent() != hash) revert HeadersNotLinked(i);
                    hash = header.wireHash();
                }
                Verdict verdict = _judge(height + i++, hash, tipHeight);
                if (verdict == Verdict.Unknown) continue;
                if (verdict == Verdict.Match) return;
                revert NotOnMainChain(height, firstHash.reverse());
            }
        }
        revert ProofTooShort(height, Math.min(height + ANCHOR_SPACING - (height % ANCHOR_SPACING), tipHeight));
    }

    /// @dev The height of a batch's last header, which must be in the ring.
    function _findInRing(bytes memory batch, uint256 count, uint256 tipHeight) private view returns (uint256) {
        bytes32 hash = batch.headerAt(count - 1).wireHash();
        uint256 held = Math.min(tipHeight - _checkpointHeight + 1, RING_SIZE);
        for (uint256 back = 0; back < held; ++back) {
            if (_heldHash(tipHeight - back, tipHeight) == hash) return tipHeight - back;
        }
        revert UnknownParent(batch.headerAt(0).parent());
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

    /// @dev Whether the highest of the batch that the relay can judge is on the main chain. False if it can judge none.
    function _agreesWithMainChain(
        bytes memory batch,
        uint256 count,
        uint256 anchorHeight,
        uint256 tipHeight
    ) private view returns (bool) {
        for (uint256 n = Math.min(count, tipHeight - anchorHeight); n > 0; --n) {
            Verdict verdict = _judge(anchorHeight + n, batch.headerAt(n - 1).wireHash(), tipHeight);
            if (verdict != Verdict.Unknown) return verdict == Verdict.Match;
        }
        return false;
    }
}
