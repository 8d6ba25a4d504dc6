// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Stands in for the SHA-256 precompile, so that a test can mine at mainnet's limit. A double hash's second
/// round, which is the one over 32 bytes, comes out with its last four bytes zero.
contract CheapHash {
    // solhint-disable-next-line payable-fallback, no-complex-fallback
    fallback(bytes calldata data) external returns (bytes memory) {
        bytes32 digest = sha256(data);
        return abi.encode(data.length == 32 ? bytes32(bytes28(digest)) : digest);
    }
}
