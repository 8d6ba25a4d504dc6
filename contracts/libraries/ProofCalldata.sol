// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBitcoinTxProcessor} from "../interfaces/IBitcoinTxProcessor.sol";
import {Delivery, TxProof} from "../interfaces/Types.sol";
import {BitcoinHash} from "./BitcoinHash.sol";

/// @title Reads proofs and transactions from calldata, for less gas than the compiler's own code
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

    /// @notice The same as reading the fields of `deliveries[index]`. Offsets are treated as in `unpack`.
    /// @dev NOTE: `index` must be in range.
    function deliveryAt(
        Delivery[] calldata deliveries,
        uint256 index
    ) internal pure returns (bytes calldata rawTx, TxProof calldata proof, address target, uint256 targetGas) {
        assembly ("memory-safe") {
            let delivery := add(deliveries.offset, calldataload(add(deliveries.offset, shl(5, index))))
            let field := add(delivery, calldataload(delivery))
            rawTx.length := calldataload(field)
            rawTx.offset := add(field, 32)
            proof := add(delivery, calldataload(add(delivery, 32)))
            target := calldataload(add(delivery, 64))
            targetGas := calldataload(add(delivery, 96))
            if or(gt(rawTx.length, calldatasize()), shr(160, target)) {
                revert(0, 0)
            }
        }
    }

    /// @notice The same as `BitcoinHash.hash256(data)`, but its copy of `data` stays free memory.
    function hash256(bytes calldata data) internal view returns (bytes32) {
        uint256 pointer;
        assembly ("memory-safe") {
            pointer := mload(0x40)
            calldatacopy(pointer, data.offset, data.length)
        }
        return BitcoinHash.hashMemory(pointer, data.length);
    }

    /// @notice Whether `rawTx` is in the segwit serialisation.
    /// @dev BIP 144: a zero where the number of inputs would be, then flags. So bytes 4 and 5 read as 1 to 255.
    function hasWitness(bytes calldata rawTx) internal pure returns (bool has) {
        assembly ("memory-safe") {
            has := and(gt(rawTx.length, 5), lt(sub(shr(240, calldataload(add(rawTx.offset, 4))), 1), 255))
        }
    }

    /// @notice The same as `abi.encodeCall(IBitcoinTxProcessor.processTransaction, (rawTx, uint256(txid)))`.
    function encodeDelivery(bytes calldata rawTx, bytes32 txid) internal pure returns (bytes memory data) {
        bytes4 selector = IBitcoinTxProcessor.processTransaction.selector;
        assembly ("memory-safe") {
            data := mload(0x40)
            let length := add(100, and(add(rawTx.length, 31), not(31)))
            mstore(0x40, add(add(data, 32), length))

            // The last word first, for its padding.
            mstore(add(data, length), 0)
            mstore(data, length)
            mstore(add(data, 32), selector)
            mstore(add(data, 36), 64)
            mstore(add(data, 68), txid)
            mstore(add(data, 100), rawTx.length)
            calldatacopy(add(data, 132), rawTx.offset, rawTx.length)
        }
    }
}
