// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {LiteForks} from "./base/LiteForks.sol";
import {RelayProofs} from "./base/RelayProofs.sol";
import {RelayState} from "./base/RelayState.sol";
import {HeadersNotLinked, NotOnMainChain, UnknownParent} from "./interfaces/Errors.sol";
import {IBtcRelay} from "./interfaces/IBtcRelay.sol";
import {Checkpoint, Network, RelayKind} from "./interfaces/Types.sol";
import {BitcoinHash} from "./libraries/BitcoinHash.sol";
import {BitcoinHeader, Header} from "./libraries/BitcoinHeader.sol";
import {Chain} from "./libraries/Consensus.sol";
import {Epoch} from "./libraries/Epoch.sol";

/// @title A Bitcoin relay with every check of BtcRelay's and almost no storage
/// @notice It has no owner, cannot be upgraded and takes no fee. See `IBtcRelay`, `IBtcRelayLite` and
/// `IBtcRelayLongForks`.
/// @dev `Consensus` checks headers, `HashRing` and `AnchorTree` store what is kept of them, `LiteForks` chooses among
/// chains, and `RelayProofs` proves transactions.
contract BtcRelayLite is LiteForks, RelayProofs {
    using BitcoinHash for bytes32;
    using BitcoinHeader for bytes;

    constructor(
        Network network_,
        Checkpoint memory checkpoint_,
        uint256 requiredConfirmations_
    ) RelayState(network_, checkpoint_, requiredConfirmations_) LiteForks(checkpoint_) {} // solhint-disable-line no-empty-blocks

    /// @inheritdoc IBtcRelay
    function submitHeaders(bytes calldata headers) external returns (uint256) {
        (bytes memory batch, uint256 count) = BitcoinHeader.copy(headers);
        Chain memory chain = _loadTipFor(count);

        uint256 first = 0;
        Header header = batch.headerAt(0);
        if (header.wireParent() != chain.hash) {
            while (first < count && batch.headerAt(first).wireParent() != chain.hash) ++first;
            batch.requireLinked(Math.min(first + 1, count));
            if (first == count) return _findInRing(batch, count, chain.height);
            header = batch.headerAt(first);
        }

        Epoch epoch = chain.epoch;
        (Header last, Anchor[] memory anchors) = _replay(chain, header, first, count);

        if (anchors.length != 0) _append(epoch.id(), anchors, 0);
        unchecked {
            _fillRing(chain, last, count - first);
        }
        if (Epoch.unwrap(chain.epoch) != Epoch.unwrap(epoch)) _epoch = chain.epoch.withId(epoch.id());
        _moveTip(chain);
        return chain.height;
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

    /// @dev Walks the proof's headers to the first that the relay can judge.
    function _requireByWalking(uint256 height, bytes32 hash, bytes calldata headers, uint256 tipHeight) private view {
        _requireInRange(height, tipHeight);
        (bytes memory batch, uint256 count) = BitcoinHeader.copy(headers);

        unchecked {
            (uint256 heldHeight, bytes32 held) = _firstHeld(height, tipHeight);
            uint256 needed = heldHeight - height + 1;
            (uint256 linked, bytes32 lastHash) = batch.headerAt(0).follow(hash, Math.min(needed, count));

            if (linked != needed) {
                if (linked != count) revert HeadersNotLinked(linked);
                // The ring holds every block after the last anchor, so this one is not above the tip.
                revert ProofTooShort(height, _anchorAbove(height));
            }
            if (!_matches(heldHeight, lastHash, held)) revert NotOnMainChain(height, hash.reverse());
        }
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
}
