// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title Writes the numbers that `WireReader` reads
library WireWriter {
    /// @notice The low `size` bytes of `value`, little-endian.
    function encodeUint(uint256 value, uint256 size) internal pure returns (bytes memory encoded) {
        encoded = new bytes(size);
        for (uint256 i = 0; i < size; ++i) {
            encoded[i] = bytes1(uint8(value));
            value >>= 8;
        }
    }

    /// @notice A CompactSize, in its shortest form.
    function encodeLength(uint256 value) internal pure returns (bytes memory) {
        if (value < 0xfd) return encodeUint(value, 1);
        if (value <= type(uint16).max) return encodeUint((value << 8) | 0xfd, 3);
        if (value <= type(uint32).max) return encodeUint((value << 8) | 0xfe, 5);
        return encodeUint((value << 8) | 0xff, 9);
    }
}
