// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {
    HeadersNotLinked,
    InsufficientWork,
    TimeTooNew,
    TimeTooOld,
    TimeWarp,
    VersionTooOld,
    WrongDifficulty
} from "../interfaces/Errors.sol";
import {Header} from "./BitcoinHeader.sol";
import {Epoch, EpochLib} from "./Epoch.sol";
import {RecentTimes} from "./RecentTimes.sol";
import {Rules, RulesLib} from "./Rules.sol";
import {Target} from "./Target.sol";

/// @notice All that the rules need to know of a chain to judge its next header.
/// @param hash The last block's, in wire order.
/// @param bits The last block's. They differ from the epoch's only after a late block.
struct Chain {
    bytes32 hash;
    uint256 height;
    uint256 bits;
    RecentTimes times;
    Epoch epoch;
}

/// @notice The rule that a header breaks.
enum HeaderFault {
    None,
    NotLinked,
    Difficulty,
    Work,
    TimeTooOld,
    TimeTooNew,
    TimeWarp,
    Version
}

using Consensus for Chain global;

/// @title Every rule of Bitcoin Core's that a header alone can show
/// @dev The rules return a fault instead of reverting, because the classic API must report it and carry on. Heights and
/// times are under 2^32, so no unchecked sum here can overflow.
library Consensus {
    uint256 private constant TARGET_SPAN = 2 weeks;
    uint256 private constant LATE_BLOCK_DELAY = 20 minutes;
    uint256 private constant MAX_FUTURE_TIME = 2 hours;
    uint256 private constant MAX_TIME_WARP = 10 minutes;

    /// @notice Moves `chain` on to `header` if that is its valid child, and else leaves it as it is.
    function extend(Chain memory chain, Rules rules, Header header) internal view returns (HeaderFault) {
        if (header.wireParent() != chain.hash) return HeaderFault.NotLinked;

        bytes32 hash = header.wireHash();
        (int256 version, uint256 time, uint256 bits) = header.ruleFields();
        unchecked {
            uint256 height = chain.height + 1;
            // Any other block carries its parent's bits and leaves the epoch as it is.
            bool mayChange = height % rules.bitsInterval() == 0;

            // The expected bits are always a valid target, so no other bits need be looked into.
            uint256 expected = chain.bits;
            if (mayChange) expected = chain.expectedBits(rules, time);
            if (bits != expected) return HeaderFault.Difficulty;
            if (!Target.isMet(bits, hash)) return HeaderFault.Work;

            if (time <= chain.times.median()) return HeaderFault.TimeTooOld;
            if (time > block.timestamp + MAX_FUTURE_TIME) return HeaderFault.TimeTooNew;
            if (version < RulesLib.LATEST_MIN_VERSION) {
                if (version < rules.minVersion(height)) return HeaderFault.Version;
            }

            if (mayChange) {
                if (chain.warpsTime(rules, time)) return HeaderFault.TimeWarp;
                chain.epoch = chain.nextEpoch(time, bits);
                chain.bits = bits;
            }
            chain.hash = hash;
            chain.height = height;
            chain.times = chain.times.push(time);
            return HeaderFault.None;
        }
    }

    /// @notice The bits that the next block must carry, if it comes at `time`. Bitcoin Core's `GetNextWorkRequired`.
    function expectedBits(Chain memory chain, Rules rules, uint256 time) internal pure returns (uint256) {
        unchecked {
            if (EpochLib.startsAt(chain.height + 1)) return chain.retarget(rules);
            if (rules.allowsLateBlocks() && time > chain.times.newest() + LATE_BLOCK_DELAY) return rules.limitBits();
            return chain.epoch.bits();
        }
    }

    /// @notice The bits of the period that follows `chain`. Bitcoin Core's `CalculateNextWorkRequired`.
    function retarget(Chain memory chain, Rules rules) internal pure returns (uint256) {
        if (!rules.retargets()) return chain.bits;

        // A period can end before it began, which counts as the shortest span.
        uint256 span = Math.saturatingSub(chain.times.newest(), chain.epoch.startTime());
        span = Math.min(Math.max(span, TARGET_SPAN / 4), TARGET_SPAN * 4);

        uint256 target = Target.expand(rules.enforcesBip94() ? chain.epoch.bits() : chain.bits);
        // target * span / TARGET_SPAN, in two parts so that an easy target cannot overflow.
        target = (target / TARGET_SPAN) * span + ((target % TARGET_SPAN) * span) / TARGET_SPAN;
        return Target.compact(Math.min(target, Target.expand(rules.limitBits())));
    }

    /// @notice Whether a next block at `time` would start a period too long before its parent (BIP 94).
    function warpsTime(Chain memory chain, Rules rules, uint256 time) internal pure returns (bool) {
        if (!rules.enforcesBip94()) return false;
        return EpochLib.startsAt(chain.height + 1) && time + MAX_TIME_WARP < chain.times.newest();
    }

    /// @notice The epoch after a next block that has passed the rules.
    function nextEpoch(Chain memory chain, uint256 time, uint256 bits) internal pure returns (Epoch) {
        unchecked {
            (uint256 height, Epoch epoch) = (chain.height + 1, chain.epoch);
            bool startsPeriod = EpochLib.startsAt(height);
            if (!startsPeriod && bits == epoch.bits()) return epoch;

            uint256 chainWork = chain.work() + Target.work(bits);
            if (startsPeriod) return EpochLib.create(bits, time, height, chainWork);
            return EpochLib.create(epoch.bits(), epoch.startTime(), height, chainWork);
        }
    }

    /// @notice Cumulative work, up to and including the last block.
    function work(Chain memory chain) internal pure returns (uint256) {
        return chain.epoch.chainWorkAt(chain.height);
    }

    /// @notice Reverts with the error for a fault that `extend` returned.
    /// @param index The header's place in its batch.
    function revertFor(Chain memory chain, Rules rules, Header header, uint256 index, HeaderFault fault) internal view {
        uint256 height = chain.height + 1;
        uint32 time = header.time();

        if (fault == HeaderFault.NotLinked) revert HeadersNotLinked(index);
        if (fault == HeaderFault.Difficulty) {
            revert WrongDifficulty(height, uint32(chain.expectedBits(rules, time)), header.bits());
        }
        if (fault == HeaderFault.Work) revert InsufficientWork(height, header.hash(), header.bits());
        if (fault == HeaderFault.TimeTooOld) revert TimeTooOld(height, time, uint32(chain.times.median()));
        if (fault == HeaderFault.TimeTooNew) revert TimeTooNew(height, time, block.timestamp + MAX_FUTURE_TIME);
        if (fault == HeaderFault.TimeWarp) revert TimeWarp(height, time, chain.times.newest() - MAX_TIME_WARP);
        revert VersionTooOld(height, header.version(), int32(rules.minVersion(height)));
    }
}
