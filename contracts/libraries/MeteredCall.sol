// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title Calls untrusted code on a fixed amount of gas, and survives its failure
/// @dev At most one word of a reply is copied, so a huge one costs the caller nothing.
library MeteredCall {
    /// @dev A call to a warm address costs 100 gas, and up to 3,000 more if that delegates its code (EIP-7702). The
    /// rest is room for a repricing.
    uint256 private constant CALL_COST = 10_000;

    /// @notice Whether a call made right now would get all of `gas`.
    /// @dev Revert if not. Afterwards a starved callee looks like one that chose to fail, and gas estimation would
    /// settle on a limit that starves it. A call passes on at most 63/64 of what its own cost leaves (EIP-150).
    /// NOTE: Warm the callee's address and encode the data first.
    function canGive(uint256 gas) internal view returns (bool) {
        uint256 left = gasleft();
        unchecked {
            // The first test keeps the sum from wrapping.
            return gas < left && gas + gas / 63 + CALL_COST < left;
        }
    }

    /// @notice Whether `callee` took `data` without reverting.
    /// @dev NOTE: So does an address with no code.
    function call(address callee, uint256 gasLimit, bytes memory data) internal returns (bool success) {
        assembly ("memory-safe") {
            success := call(gasLimit, callee, 0, add(data, 32), mload(data), 0, 0)
        }
    }

    /// @notice As `call`, for a function that returns a word. A shorter reply is a failure.
    function callForWord(
        address callee,
        uint256 gasLimit,
        bytes memory data
    ) internal returns (bool success, bytes32 word) {
        assembly ("memory-safe") {
            success := call(gasLimit, callee, 0, add(data, 32), mload(data), 0, 32)
            success := and(success, gt(returndatasize(), 31))
            word := mload(0)
        }
    }
}
