// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title A word of two 16-byte halves, as BtcRelayLite keeps anchors. Side 0 is the high one
library Halves {
    /// @dev NOTE: That side of `word` must be empty.
    function put(bytes32 word, uint256 side, bytes16 half) internal pure returns (bytes32) {
        return word | (bytes32(half) >> (side << 7));
    }

    function get(bytes32 word, uint256 side) internal pure returns (bytes16) {
        return bytes16(word << (side << 7));
    }
}
