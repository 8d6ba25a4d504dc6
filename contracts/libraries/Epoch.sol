// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Target} from "./Target.sol";

/// @notice What stays the same from block to block within a difficulty period, in one word.
/// @dev Chain work rises in a straight line, `base + height * work(bits)` modulo 2^128, so it need not be stored with
/// each block. A retarget starts a new line, and so does a test network's late block, which is worth less.
///
/// From the low end: bits 32, start time 32, base 128, id 64.
type Epoch is uint256;

using EpochLib for Epoch global;

library EpochLib {
    uint256 internal constant LENGTH = 2016;

    /// @notice The epoch in which the block at `height` has `chainWork`.
    /// @param firstBits Bits of the period's first block.
    /// @param firstTime Time of the period's first block.
    function create(
        uint256 firstBits,
        uint256 firstTime,
        uint256 height,
        uint256 chainWork
    ) internal pure returns (Epoch) {
        unchecked {
            uint256 base = uint128(chainWork - height * Target.work(firstBits));
            return Epoch.wrap(firstBits | (firstTime << 32) | (base << 64));
        }
    }

    /// @notice An epoch with nothing but its bits, which are all that the rules read between two changes of bits.
    function ofBits(uint256 firstBits) internal pure returns (Epoch) {
        return Epoch.wrap(firstBits);
    }

    /// @notice Whether `height` is the first of a period.
    function startsAt(uint256 height) internal pure returns (bool) {
        return height % LENGTH == 0;
    }

    /// @notice The first height of the period that `height` is in.
    function startOf(uint256 height) internal pure returns (uint256) {
        return height - (height % LENGTH);
    }

    function bits(Epoch epoch) internal pure returns (uint256) {
        return uint32(Epoch.unwrap(epoch));
    }

    function startTime(Epoch epoch) internal pure returns (uint256) {
        return uint32(Epoch.unwrap(epoch) >> 32);
    }

    /// @notice The chain work of the block at `height`, which must be one that this epoch was current for.
    function chainWorkAt(Epoch epoch, uint256 height) internal pure returns (uint256) {
        unchecked {
            return uint128((Epoch.unwrap(epoch) >> 64) + height * Target.work(epoch.bits()));
        }
    }

    /// @notice The number under which BtcRelay has filed the epoch, or BtcRelayLite the chain's anchors. 0 for a new one.
    function id(Epoch epoch) internal pure returns (uint256) {
        return Epoch.unwrap(epoch) >> 192;
    }

    function withId(Epoch epoch, uint256 newId) internal pure returns (Epoch) {
        return Epoch.wrap(uint192(Epoch.unwrap(epoch)) | (newId << 192));
    }
}
