// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Network} from "../interfaces/Types.sol";
import {EpochLib} from "./Epoch.sol";

/// @notice A network's consensus parameters, in one word so that they fit an immutable.
/// @dev From the low end: flags 32, limit bits 32, then the heights from which versions 2, 3 and 4 are due, 32 each,
/// and the interval at which bits may change.
type Rules is uint256;

using RulesLib for Rules global;

library RulesLib {
    /// @dev The difficulty changes every 2,016 blocks.
    uint256 internal constant RETARGETS = 1;
    /// @dev A block that comes over 20 minutes after its parent has the lowest difficulty.
    uint256 internal constant LATE_BLOCKS = 2;
    /// @dev BIP 94: a retarget starts from the period's first bits, and may not step back in time.
    uint256 internal constant BIP94 = 4;

    /// @dev No height asks for more.
    int256 internal constant LATEST_MIN_VERSION = 4;

    /// @notice The values of Bitcoin Core's `chainparams.cpp`.
    function forNetwork(Network network) internal pure returns (Rules) {
        if (network == Network.Mainnet) return create(RETARGETS, 0x1d00ffff, 227_931, 363_725, 388_381);
        if (network == Network.Testnet3) return create(RETARGETS | LATE_BLOCKS, 0x1d00ffff, 21_111, 330_776, 581_885);
        if (network == Network.Testnet4) return create(RETARGETS | LATE_BLOCKS | BIP94, 0x1d00ffff, 1, 1, 1);
        if (network == Network.Signet) return create(RETARGETS, 0x1e0377ae, 1, 1, 1);
        return create(LATE_BLOCKS, 0x207fffff, 1, 1, 1);
    }

    /// @dev NOTE: With `RETARGETS`, the limit must be under 2^254, so that four times it fits a word.
    function create(
        uint256 flags,
        uint256 limit,
        uint256 bip34Height,
        uint256 bip66Height,
        uint256 bip65Height
    ) internal pure returns (Rules) {
        uint256 heights = bip34Height | (bip66Height << 32) | (bip65Height << 64);
        uint256 interval = flags & LATE_BLOCKS != 0 ? 1 : EpochLib.LENGTH;
        return Rules.wrap(flags | (limit << 32) | (heights << 64) | (interval << 160));
    }

    function retargets(Rules rules) internal pure returns (bool) {
        return Rules.unwrap(rules) & RETARGETS != 0;
    }

    function allowsLateBlocks(Rules rules) internal pure returns (bool) {
        return Rules.unwrap(rules) & LATE_BLOCKS != 0;
    }

    function enforcesBip94(Rules rules) internal pure returns (bool) {
        return Rules.unwrap(rules) & BIP94 != 0;
    }

    /// @notice A block's bits can differ from its parent's only at a height that this divides.
    function bitsInterval(Rules rules) internal pure returns (uint256) {
        return Rules.unwrap(rules) >> 160;
    }

    /// @notice The bits of the easiest target. Bitcoin Core's `powLimit` is a little higher, but no bits lie between.
    function limitBits(Rules rules) internal pure returns (uint256) {
        return uint32(Rules.unwrap(rules) >> 32);
    }

    /// @notice The lowest version that a block at `height` may have.
    function minVersion(Rules rules, uint256 height) internal pure returns (int256) {
        if (height >= uint32(Rules.unwrap(rules) >> 128)) return LATEST_MIN_VERSION;
        if (height >= uint32(Rules.unwrap(rules) >> 96)) return 3;
        if (height >= uint32(Rules.unwrap(rules) >> 64)) return 2;
        return type(int32).min;
    }
}
