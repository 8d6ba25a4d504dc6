// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {IBtcRelayLite} from "../interfaces/IBtcRelayLite.sol";
import {BitcoinHash} from "../libraries/BitcoinHash.sol";
import {Header} from "../libraries/BitcoinHeader.sol";
import {Chain} from "../libraries/Consensus.sol";
import {Epoch, EpochLib} from "../libraries/Epoch.sol";
import {RingEntry} from "../libraries/RingEntry.sol";
import {Target} from "../libraries/Target.sol";
import {TipState} from "../libraries/TipState.sol";
import {AnchorTree} from "./AnchorTree.sol";

/// @title What BtcRelayLite knows of the main chain: a ring of recent hashes, and behind it the anchors
/// @dev A fresh slot costs 22,100 gas and an overwrite 5,000, so most blocks get only an overwrite.
abstract contract HashRing is AnchorTree, IBtcRelayLite {
    using BitcoinHash for bytes32;

    /// @notice Whether a hash is the main chain's at some height, as far as the relay can tell.
    enum Verdict {
        Unknown,
        Match,
        Mismatch
    }

    uint256 internal constant RING_SIZE = 64;

    /// @dev Marks an entry that holds no hash. It is not zero, so that the next write is an overwrite, and lies clear of
    /// an entry's bits.
    bytes32 internal constant BLANK = bytes32(uint256(1 << 32));

    bytes32 private immutable _hashMask;

    /// @dev For each of the last 64 heights, at `height % 64`: the main chain's hash, or `BLANK`. The tip's is packed by
    /// `RingEntry`, and stays so.
    bytes32[RING_SIZE] private _ring;

    constructor() {
        _hashMask = RingEntry.hashMask(_rules);
        for (uint256 i = 0; i < RING_SIZE; ++i) _setRing(i, BLANK);
        _setRing(_checkpointHeight, RingEntry.pack(_checkpointHash, _epoch.bits(), _hashMask));
    }

    /// @inheritdoc IBtcRelayLite
    function getAnchor(uint256 height) public view returns (bytes16 hashSuffix, uint256 chainWork) {
        _requireInRange(height, _tip.height());
        bytes32 hash;
        if (height == _checkpointHeight) (hash, chainWork) = (_checkpointHash, _checkpointWork);
        else if (height % ANCHOR_SPACING == 0) (hash, chainWork) = (_anchorHash(height), _anchorWork(height));
        else revert NotAnAnchor(height);

        hashSuffix = bytes16(hash.reverse() << 128);
    }

    /// @dev Writes the hashes of the last `count` blocks of `chain`, or of the 64 that stay.
    /// @param last The last of those blocks' headers, with the others before it in memory. There is at least one.
    function _fillRing(Chain memory chain, Header last, uint256 count) internal {
        uint256 height = chain.height;
        _setRing(height, RingEntry.pack(chain.hash, chain.bits, _hashMask));
        unchecked {
            uint256 lowest = height + 1 - Math.min(count, RING_SIZE);
            for (; height > lowest; last = last.previous()) _setRing(--height, last.wireParent());
        }
    }

    /// @dev When the tip falls, the loser's entry for a height above it would pass for the block 64 lower.
    function _blankAbove(uint256 newHeight, uint256 oldHeight) internal {
        uint256 end = Math.min(oldHeight, newHeight + RING_SIZE);
        for (uint256 height = newHeight + 1; height <= end; ++height) _setRing(height, BLANK);
    }

    /// @dev The main chain, fit to take `count` more headers.
    /// NOTE: If they reach no anchor, its epoch may have nothing but bits. They then reach no retarget either, since
    /// 2,016 is 63 × 32, and leave the epoch as it is.
    function _loadTipFor(uint256 count) internal view returns (Chain memory chain) {
        TipState tip = _tip;
        bytes32 entry = _getRing(tip.height());
        uint256 bits = RingEntry.bits(entry, _hashMask);
        unchecked {
            bool bitsWillDo = bits != 0 && (tip.height() % ANCHOR_SPACING) + count < ANCHOR_SPACING;
            Epoch epoch = bitsWillDo ? EpochLib.ofBits(bits) : _epoch;
            _restore(chain, RingEntry.hash(entry, _hashMask), tip, epoch);
        }
    }

    /// @dev The main chain's whole hash at `height`, or `BLANK` if the relay does not hold it.
    /// NOTE: `height` must be from the checkpoint to the tip.
    function _heldHash(uint256 height, uint256 tipHeight) internal view returns (bytes32) {
        if (height == _checkpointHeight) return _checkpointHash;
        unchecked {
            if (tipHeight - height >= RING_SIZE) return BLANK;
        }
        return RingEntry.hash(_getRing(height), _hashMask);
    }

    /// @dev Whether the ring has `hash` at `height`, which may be any number: below the checkpoint the ring is blank.
    function _isInRing(uint256 height, bytes32 hash, uint256 tipHeight) internal view returns (bool) {
        bytes32 entry;
        assembly ("memory-safe") {
            if gt(lt(sub(tipHeight, height), RING_SIZE), gt(height, tipHeight)) {
                entry := sload(add(_ring.slot, mod(height, RING_SIZE)))
            }
        }
        return RingEntry.hash(entry, _hashMask) == hash;
    }

    /// @dev The first height from `height` on for which the relay has a hash or an anchor. The tip is one.
    /// NOTE: `height` must be from the checkpoint to the tip.
    /// @return That height.
    /// @return held What `_heldHash` gives for it.
    function _firstHeld(uint256 height, uint256 tipHeight) internal view returns (uint256, bytes32 held) {
        if (height == _checkpointHeight) return (height, _checkpointHash);
        unchecked {
            uint256 anchor = _anchorAbove(height - 1);
            if (anchor + RING_SIZE <= tipHeight) return (anchor, BLANK);
            held = _heldHash(height, tipHeight);
            while (held == BLANK && height < anchor) held = _heldHash(++height, tipHeight);
        }
        return (height, held);
    }

    /// @dev NOTE: `height` must be from the checkpoint to the tip.
    function _judge(uint256 height, bytes32 hash, uint256 tipHeight) internal view returns (Verdict) {
        bytes32 held = _heldHash(height, tipHeight);
        if (held == BLANK && height % ANCHOR_SPACING != 0) return Verdict.Unknown;
        return _matches(height, hash, held) ? Verdict.Match : Verdict.Mismatch;
    }

    /// @dev Whether `hash` is the main chain's at `height`.
    /// @param held What `_heldHash` gives for that height. If it is `BLANK`, the height must be an anchor's.
    function _matches(uint256 height, bytes32 hash, bytes32 held) internal view returns (bool) {
        if (held != BLANK) return held == hash;
        // An anchor has only half of the hash. The limit makes each try at matching it cost a block's least work.
        return Target.isMet(_rules.limitBits(), hash) && _anchorHash(height) == bytes16(hash);
    }

    function _tipHash(TipState tip) internal view override returns (bytes32) {
        return RingEntry.hash(_getRing(tip.height()), _hashMask);
    }

    /// @dev `_ring[height % RING_SIZE] = entry`, without the bounds check.
    function _setRing(uint256 height, bytes32 entry) private {
        assembly ("memory-safe") {
            sstore(add(_ring.slot, mod(height, RING_SIZE)), entry)
        }
    }

    /// @dev `_ring[height % RING_SIZE]`, without the bounds check.
    function _getRing(uint256 height) private view returns (bytes32 entry) {
        assembly ("memory-safe") {
            entry := sload(add(_ring.slot, mod(height, RING_SIZE)))
        }
    }
}
