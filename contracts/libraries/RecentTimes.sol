// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice The six latest times among a chain's last eleven blocks, in 222 bits.
/// @dev The earliest of the six is the median time past. The other five can be forgotten: a new block's time must be
/// above the median, so the median never falls, and a time that is not among the six never gets back in. For the same
/// reason the tip's own time is always there.
///
/// Six lanes of 37 bits, sorted, the earliest at the low end. A lane is a time, then 5 bits of age. The age starts at 5
/// and rises by one a block, so its top bit comes on just as the block leaves the eleven.
type RecentTimes is uint256;

using RecentTimesLib for RecentTimes global;

library RecentTimesLib {
    uint256 internal constant WINDOW = 11;

    uint256 private constant LANE_BITS = 37;
    uint256 private constant AGE_BITS = 5;
    uint256 private constant AGE_MASK = 31;
    uint256 private constant NEW_AGE = 5;
    uint256 private constant EXPIRED_AGE = 16;
    uint256 private constant TOP_LANE = 5 * LANE_BITS;
    uint256 private constant EVERY_LANE = (2 ** (6 * LANE_BITS) - 1) / (2 ** LANE_BITS - 1);

    /// @param times Those of the last eleven blocks, oldest first, or of all blocks if there are fewer.
    /// @dev Bitcoin Core takes the upper median of fewer. Blocks before genesis that are in turn as late and as early
    /// as can be give the same result.
    function from(uint256[] memory times) internal pure returns (RecentTimes recent) {
        uint256 missing = WINDOW - times.length;
        for (uint256 i = 0; i < WINDOW; ++i) {
            uint256 time = i >= missing ? times[i - missing] : ((missing - i) % 2) * type(uint32).max;
            // No age reaches its top bit here, and the six empty lanes at the start all drop out.
            if (time >= recent.median()) recent = recent.push(time);
            else recent = RecentTimes.wrap(RecentTimes.unwrap(recent) + EVERY_LANE);
        }
    }

    /// @notice Moves on by one block.
    /// @dev NOTE: `time` must not be below the median.
    function push(RecentTimes recent, uint256 time) internal pure returns (RecentTimes) {
        unchecked {
            uint256 lanes = RecentTimes.unwrap(recent) + EVERY_LANE;

            // One lane makes room: the one that has just expired, or else the earliest.
            if (lanes & (EVERY_LANE * EXPIRED_AGE) == 0) {
                lanes >>= LANE_BITS;
            } else {
                uint256 expired = 0;
                while ((lanes >> expired) & EXPIRED_AGE == 0) expired += LANE_BITS;
                lanes = _below(lanes, expired) | ((lanes >> (expired + LANE_BITS)) << expired);
            }

            uint256 lane = (time << AGE_BITS) | NEW_AGE;
            if (time >= lanes >> (TOP_LANE - LANE_BITS + AGE_BITS)) return RecentTimes.wrap(lanes | (lane << TOP_LANE));

            uint256 shift = 0;
            while (time >= uint32(lanes >> (shift + AGE_BITS))) shift += LANE_BITS;
            return RecentTimes.wrap(_below(lanes, shift) | (lane << shift) | ((lanes >> shift) << (shift + LANE_BITS)));
        }
    }

    /// @notice The median time past, which the next block's time must exceed.
    function median(RecentTimes recent) internal pure returns (uint256) {
        return uint32(RecentTimes.unwrap(recent) >> AGE_BITS);
    }

    /// @notice The tip's time.
    /// @dev NOTE: It must not be below the median, which holds for every valid chain.
    function newest(RecentTimes recent) internal pure returns (uint256) {
        uint256 lanes = RecentTimes.unwrap(recent);
        uint256 shift = TOP_LANE;
        while ((lanes >> shift) & AGE_MASK != NEW_AGE) shift -= LANE_BITS;
        return uint32(lanes >> (shift + AGE_BITS));
    }

    function _below(uint256 lanes, uint256 shift) private pure returns (uint256) {
        unchecked {
            return lanes & ((1 << shift) - 1);
        }
    }
}
