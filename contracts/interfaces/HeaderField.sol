// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title The fields that HeaderRequests serves
/// @dev Hashes are in the order that explorers show. The four numbers are 32 bits each, padded on the left with zeros.
library HeaderField {
    uint256 internal constant HASH = 0;
    uint256 internal constant VERSION = 1;
    uint256 internal constant PARENT = 2;
    uint256 internal constant MERKLE_ROOT = 3;
    uint256 internal constant TIME = 4;
    uint256 internal constant BITS = 5;
    uint256 internal constant NONCE = 6;
}
