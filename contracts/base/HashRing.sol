// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {IBtcRelayLite} from "../interfaces/IBtcRelayLite.sol";
import {BitcoinHash} from "../libraries/BitcoinHash.sol";
import {Header} from "../libraries/BitcoinHeader.sol";
import {Chain} from "../libraries/Consensus.sol";
import {Target} from "../libraries/Target.sol";
import {TipState} from "../libraries/TipState.sol";
import {RelayState} from "./RelayState.sol";

/// @title What BtcRelayLite keeps of the main chain: a ring of recent hashes, and anchors
/// @dev A fresh slot costs 22,100 gas and an overwrite 5,000, so only every 32nd block gets one.
abstract contract HashRing is RelayState, IBtcRelayLite {
    using BitcoinHash for bytes32;

    /// @notice Whether a hash is the main chain's at some height, as far as the relay can tell.
    enum Verdict {
        Unknown,
        Match,
        Mismatch
    }

    uint256 internal constant RING_SIZE = 64;
    uint256 internal constant ANCHOR_SPACING = 32;

    /// @dev Marks an entry that holds no hash. It is not zero, so that the next write is an overwrite.
    bytes32 internal constant BLANK = bytes32(uint256(1));

    /// @dev For each of the last 64 heights, at `height % 64`: the main chain's hash, or `BLANK`.
    bytes32[RING_SIZE] private _ring;

    /// @dev At `height / 32`: the hash's first 16 bytes in wire order, which are its low 128 bits, then the chain work.
    /// Those above the tip are left over from a longer chain that lost, and are never read.
    bytes32[2 ** 32 / ANCHOR_SPACING] private _anchors;

    constructor() {
        for (uint256 i = 0; i < RING_SIZE; ++i) _setRing(i, BLANK);
        _setRing(_checkpointHeight, _checkpointHash);
    }

    /// @inheritdoc IBtcRelayLite
    function getAnchor(uint256 height) public view returns (bytes16 hashSuffix, uint256 chainWork) {
        _requireInRange(height, _tip.height());
        bytes32 anchor = _anchors[height / ANCHOR_SPACING];
        if (height == _checkpointHeight) anchor = _toAnchor(_checkpointHash, _checkpointWork);
        else if (height % ANCHOR_SPACING != 0) revert NotAnAnchor(height);

        return (bytes16(anchor.reverse() << 128), uint128(uint256(anchor)));
    }

    /// @dev Leaves an anchor for the last block of `chain`, if its height is due one.
    function _anchorIfDue(Chain memory chain) internal {
        if (chain.height % ANCHOR_SPACING == 0) {
            _anchors[chain.height / ANCHOR_SPACING] = _toAnchor(chain.hash, chain.work());
        }
    }

    /// @dev Writes the hashes of the last `count` blocks of `chain`, or of the 64 that stay.
    /// @param last The last of those blocks' headers, with the others before it in memory.
    function _fillRing(Chain memory chain, Header last, uint256 count) internal {
        (uint256 height, bytes32 hash) = (chain.height, chain.hash);
        unchecked {
            for (uint256 end = height - Math.min(count, RING_SIZE); height > end; --height) {
                _setRing(height, hash);
                hash = last.wireParent();
                last = last.previous();
            }
        }
    }

    /// @dev When the tip falls, the loser's entry for a height above it would pass for the block 64 lower.
    function _blankAbove(uint256 newHeight, uint256 oldHeight) internal {
        uint256 end = Math.min(oldHeight, newHeight + RING_SIZE);
        for (uint256 height = newHeight + 1; height <= end; ++height) _setRing(height, BLANK);
    }

    /// @dev The main chain's whole hash at `height`, or `BLANK` if the relay does not hold it.
    /// NOTE: `height` must be from the checkpoint to the tip.
    function _heldHash(uint256 height, uint256 tipHeight) internal view returns (bytes32) {
        if (height == _checkpointHeight) return _checkpointHash;
        unchecked {
            return tipHeight - height < RING_SIZE ? _ring[height % RING_SIZE] : BLANK;
        }
    }

    /// @dev Whether the ring has `hash` at `height`, which may be any number: below the checkpoint the ring is blank.
    function _isInRing(uint256 height, bytes32 hash, uint256 tipHeight) internal view returns (bool found) {
        assembly ("memory-safe") {
            let inReach := gt(lt(sub(tipHeight, height), RING_SIZE), gt(height, tipHeight))
            found := and(inReach, eq(sload(add(_ring.slot, mod(height, RING_SIZE))), hash))
        }
    }

    /// @dev NOTE: `height` must be from the checkpoint to the tip.
    function _judge(uint256 height, bytes32 hash, uint256 tipHeight) internal view returns (Verdict) {
        bytes32 held = _heldHash(height, tipHeight);
        if (held != BLANK) return held == hash ? Verdict.Match : Verdict.Mismatch;
        if (height % ANCHOR_SPACING != 0) return Verdict.Unknown;

        // An anchor has only half of the hash. The limit makes each try at matching it cost a block's least work.
        bool matches = bytes16(_anchors[height / ANCHOR_SPACING]) == bytes16(hash);
        return matches && Target.isMet(_rules.limitBits(), hash) ? Verdict.Match : Verdict.Mismatch;
    }

    function _tipHash(TipState tip) internal view override returns (bytes32) {
        return _ring[tip.height() % RING_SIZE];
    }

    /// @dev `_ring[height % RING_SIZE] = hash`, without the bounds check.
    function _setRing(uint256 height, bytes32 hash) private {
        assembly ("memory-safe") {
            sstore(add(_ring.slot, mod(height, RING_SIZE)), hash)
        }
    }

    function _toAnchor(bytes32 hash, uint256 chainWork) private pure returns (bytes32) {
        return bytes32(bytes16(hash)) | bytes32(chainWork);
    }
}
