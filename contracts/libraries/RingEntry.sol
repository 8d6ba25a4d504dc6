// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Rules} from "./Rules.sol";
import {Target} from "./Target.sol";

/// @title A hash in BtcRelayLite's ring, with its block's bits in the bytes that the network's limit keeps zero
/// @dev Between anchors, the bits are all that the rules need of the epoch, so a submission is spared reading it.
library RingEntry {
    /// @notice The part of an entry that holds the hash: all but a wire hash's last four bytes, or all.
    /// @dev All if a hash may use those bytes, or if late blocks need the whole epoch anyway.
    function hashMask(Rules rules) internal pure returns (bytes32) {
        bool holdsBits = !rules.allowsLateBlocks() && Target.expand(rules.limitBits()) >> 224 == 0;
        return bytes32(type(uint256).max << (holdsBits ? 32 : 0));
    }

    /// @dev NOTE: `wireHash` must be within the limit of the network that `mask` is for.
    function pack(bytes32 wireHash, uint256 blockBits, bytes32 mask) internal pure returns (bytes32) {
        return wireHash | (bytes32(blockBits) & ~mask);
    }

    function hash(bytes32 entry, bytes32 mask) internal pure returns (bytes32) {
        return entry & mask;
    }

    /// @notice Zero if the entry has none.
    function bits(bytes32 entry, bytes32 mask) internal pure returns (uint256) {
        return uint256(entry & ~mask);
    }
}
