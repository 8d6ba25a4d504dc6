// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bytes} from "@openzeppelin/contracts/utils/Bytes.sol";

/// @title Bitcoin's double SHA-256
/// @dev Digests come out in wire order. `reverse` turns one into what explorers show, and back.
library BitcoinHash {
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

    function reverse(bytes32 hash) internal pure returns (bytes32) {
        return Bytes.reverseBytes32(hash);
    }
}
