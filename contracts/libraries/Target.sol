// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title Targets, their compact form ("bits"), and work
/// @dev Bits are a float: one byte of size, a sign bit, and 23 bits of mantissa.
library Target {
    uint256 private constant SIGN = 0x800000;
    uint256 private constant MANTISSA = 0x7fffff;

    /// @notice Whether `bits` are a target that is not negative, zero, overflowing or above that of `limitBits`.
    function isValid(uint256 bits, uint256 limitBits) internal pure returns (bool) {
        uint256 size = bits >> 24;
        uint256 target = expand(bits);
        bool overflows = size > 32 && target >> (8 * (size - 3)) != bits & MANTISSA;
        return bits & SIGN == 0 && !overflows && target != 0 && target <= expand(limitBits);
    }

    /// @notice The target that valid `bits` stand for.
    function expand(uint256 bits) internal pure returns (uint256) {
        uint256 size = bits >> 24;
        unchecked {
            if (size < 3) return (bits & MANTISSA) >> (8 * (3 - size));
            return (bits & MANTISSA) << (8 * (size - 3));
        }
    }

    /// @notice The bits for `target`, which keep its leading 16 to 23 binary digits.
    function compact(uint256 target) internal pure returns (uint256) {
        uint256 size = 3;
        unchecked {
            for (; target > MANTISSA; target >>= 8) ++size;
            for (; size > 0 && target << 8 <= MANTISSA; target <<= 8) --size;
        }
        return (size << 24) | target;
    }

    /// @notice Whether a block's hash, in wire order, is at most the target of valid `bits`.
    /// @dev The hash is little-endian, so it need not be reversed: its bytes from `size` on must be zero, and the three
    /// before them, rounded up for any lower one, are set against the mantissa.
    function isMet(uint256 bits, bytes32 wireHash) internal pure returns (bool met) {
        assembly ("memory-safe") {
            let size := shr(24, bits)
            let leading := or(shl(16, byte(sub(size, 1), wireHash)), shl(8, byte(sub(size, 2), wireHash)))
            leading := or(leading, byte(sub(size, 3), wireHash))
            let lower := shr(shl(3, sub(35, size)), wireHash)
            met := iszero(or(shl(shl(3, size), wireHash), gt(add(leading, gt(lower, 0)), and(bits, MANTISSA))))
        }
    }

    /// @notice The hashes that a block with valid `bits` takes on average: 2^256 / (target + 1).
    function work(uint256 bits) internal pure returns (uint256) {
        uint256 target = expand(bits);
        unchecked {
            return ~target / (target + 1) + 1;
        }
    }
}
