// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title Bitcoin's double SHA-256
/// @dev Digests come out in wire order. `reverse` turns one into what explorers show, and back.
library BitcoinHash {
    uint256 private constant LOW_8_OF_16 = 0x00ff00ff00ff00ff00ff00ff00ff00ff00ff00ff00ff00ff00ff00ff00ff00ff;
    uint256 private constant LOW_16_OF_32 = 0x0000ffff0000ffff0000ffff0000ffff0000ffff0000ffff0000ffff0000ffff;
    uint256 private constant LOW_32_OF_64 = 0x00000000ffffffff00000000ffffffff00000000ffffffff00000000ffffffff;
    uint256 private constant LOW_64_OF_128 = 0x0000000000000000ffffffffffffffff0000000000000000ffffffffffffffff;

    function hash256(bytes memory data) internal view returns (bytes32) {
        uint256 pointer;
        assembly ("memory-safe") {
            pointer := add(data, 32)
        }
        return hashMemory(pointer, data.length);
    }

    /// @notice The parent of two nodes of a Merkle tree.
    function hashPair(bytes32 left, bytes32 right) internal view returns (bytes32) {
        assembly ("memory-safe") {
            mstore(0, left)
            mstore(32, right)
        }
        return hashMemory(0, 64);
    }

    /// @notice The digest of `length` bytes of memory.
    /// @dev Calls the precompile directly: Solidity's `sha256` copies its input first.
    function hashMemory(uint256 pointer, uint256 length) internal view returns (bytes32 digest) {
        assembly ("memory-safe") {
            let first := staticcall(gas(), 2, pointer, length, 0, 32)
            // The precompile fails only for want of gas.
            if iszero(and(first, staticcall(gas(), 2, 0, 32, 0, 32))) {
                revert(0, 0)
            }
            digest := mload(0)
        }
    }

    /// @dev Swaps neighbouring bytes, then pairs of them, and so on. Each step adds the difference to both sides.
    function reverse(bytes32 hash) internal pure returns (bytes32 x) {
        assembly ("memory-safe") {
            x := xor(hash, mul(0x101, and(xor(hash, shr(8, hash)), LOW_8_OF_16)))
            x := xor(x, mul(0x10001, and(xor(x, shr(16, x)), LOW_16_OF_32)))
            x := xor(x, mul(0x100000001, and(xor(x, shr(32, x)), LOW_32_OF_64)))
            x := xor(x, mul(0x10000000000000001, and(xor(x, shr(64, x)), LOW_64_OF_128)))
            x := or(shr(128, x), shl(128, x))
        }
    }

    /// @notice The classic API's siblings, each reversed, as one string of bytes.
    /// @dev `reverse` written out, since assembly cannot call it, and a loop in Solidity costs half as much again.
    function reverseEach(int256[] calldata hashes) internal pure returns (bytes memory reversed) {
        assembly ("memory-safe") {
            reversed := mload(0x40)
            mstore(reversed, shl(5, hashes.length))
            let end := add(add(reversed, 32), mload(reversed))
            mstore(0x40, end)
            calldatacopy(add(reversed, 32), hashes.offset, mload(reversed))

            for {
                let slot := add(reversed, 32)
            } lt(slot, end) {
                slot := add(slot, 32)
            } {
                let x := mload(slot)
                x := xor(x, mul(0x101, and(xor(x, shr(8, x)), LOW_8_OF_16)))
                x := xor(x, mul(0x10001, and(xor(x, shr(16, x)), LOW_16_OF_32)))
                x := xor(x, mul(0x100000001, and(xor(x, shr(32, x)), LOW_32_OF_64)))
                x := xor(x, mul(0x10000000000000001, and(xor(x, shr(64, x)), LOW_64_OF_128)))
                mstore(slot, or(shr(128, x), shl(128, x)))
            }
        }
    }
}
