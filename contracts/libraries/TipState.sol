// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Chain} from "./Consensus.sol";
import {RecentTimes} from "./RecentTimes.sol";

/// @notice All that changes with every block, but for its hash, in the one word that a submission overwrites.
/// @dev From the low end: height 32, whether the tip is a late block 1, whether a reorg is pending 1, recent times 222.
type TipState is uint256;

using TipStateLib for TipState global;

library TipStateLib {
    uint256 private constant LATE = 1 << 32;
    uint256 private constant PENDING = 1 << 33;
    uint256 private constant TIMES_SHIFT = 34;

    function from(Chain memory chain) internal pure returns (TipState) {
        uint256 late = chain.bits == chain.epoch.bits() ? 0 : LATE;
        return TipState.wrap(chain.height | late | (RecentTimes.unwrap(chain.times) << TIMES_SHIFT));
    }

    function height(TipState tip) internal pure returns (uint256) {
        return uint32(TipState.unwrap(tip));
    }

    /// @notice Whether the tip carries the network's limit instead of its period's bits.
    function isLate(TipState tip) internal pure returns (bool) {
        return TipState.unwrap(tip) & LATE != 0;
    }

    function times(TipState tip) internal pure returns (RecentTimes) {
        return RecentTimes.wrap(TipState.unwrap(tip) >> TIMES_SHIFT);
    }

    /// @notice BtcRelay's mark for an unfinished reorg. It is here so that a proof reads no slot for it.
    function isPending(TipState tip) internal pure returns (bool) {
        return TipState.unwrap(tip) & PENDING != 0;
    }

    function withPending(TipState tip, bool pending) internal pure returns (TipState) {
        return TipState.wrap(pending ? TipState.unwrap(tip) | PENDING : TipState.unwrap(tip) & ~PENDING);
    }
}
