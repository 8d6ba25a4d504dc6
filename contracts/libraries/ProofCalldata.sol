// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {TxProof} from "../interfaces/Types.sol";

/// @title Opens a `TxProof` for less gas than the compiler's decoder
library ProofCalldata {
    /// @notice The same as reading `proof.headers`, `proof.siblings` and `proof.coinbase`.
    /// @dev One check bounds all three lengths. An offset that points outside the calldata reads zeros, which the
    /// caller could as well have sent.
    function unpack(
        TxProof calldata proof
    ) internal pure returns (bytes calldata headers, bytes memory siblings, bytes calldata coinbase) {
        assembly ("memory-safe") {
            let field := add(proof, calldataload(add(proof, 32)))
            headers.length := calldataload(field)
            headers.offset := add(field, 32)

            field := add(proof, calldataload(add(proof, 128)))
            coinbase.length := calldataload(field)
            coinbase.offset := add(field, 32)

            field := add(proof, calldataload(add(proof, 96)))
            let length := calldataload(field)
            if gt(or(or(headers.length, coinbase.length), length), calldatasize()) {
                revert(0, 0)
            }

            siblings := mload(0x40)
            length := add(length, 32)
            calldatacopy(siblings, field, length)
            mstore(0x40, add(siblings, length))
        }
    }
}
