// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice For the gas benchmark: a caller that counts what a call costs it, and a target that does nothing.
contract GasProbe {
    error CallFailed();

    /// @notice The gas of a bare STATICCALL, and the first word that it returned.
    function measure(address callee, bytes memory data) external view returns (uint256 used, uint256 result) {
        bool ok;
        assembly ("memory-safe") {
            let before := gas()
            ok := staticcall(gas(), callee, add(data, 32), mload(data), 0, 32)
            used := sub(before, gas())
            result := mload(0)
        }
        if (!ok) revert CallFailed();
    }

    function processTransaction(bytes calldata, uint256) external pure returns (int256) {
        return 1;
    }
}
