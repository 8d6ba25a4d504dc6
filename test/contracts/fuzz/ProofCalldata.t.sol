// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBitcoinTxProcessor} from "../../../contracts/interfaces/IBitcoinTxProcessor.sol";
import {Delivery, TxProof} from "../../../contracts/interfaces/Types.sol";
import {ProofCalldata} from "../../../contracts/libraries/ProofCalldata.sol";
import {Plain} from "./Plain.sol";

contract ProofCalldataTest {
    function testUnpacksAsTheCompilerDecodes(bytes calldata before, TxProof calldata proof) external pure {
        (bytes calldata headers, bytes memory siblings, bytes calldata coinbase) = ProofCalldata.unpack(proof);
        // Allocated after `siblings`, which it would overwrite if that had not moved the free pointer.
        bytes memory expected = abi.encode(before, proof.headers, proof.siblings, proof.coinbase);
        assert(keccak256(abi.encode(before, headers, siblings, coinbase)) == keccak256(expected));
    }

    function testReadsADeliveryAsTheCompilerDoes(Delivery memory first, Delivery memory second) external view {
        Delivery[] memory both = new Delivery[](2);
        (both[0], both[1]) = (first, second);
        assert(keccak256(this.read(both, 0)) == keccak256(abi.encode(first)));
        assert(keccak256(this.read(both, 1)) == keccak256(abi.encode(second)));
    }

    function testHashesAsThePlainWay(bytes calldata data) external view {
        assert(ProofCalldata.hash256(data) == Plain.hash256(data));
    }

    function testFindsAWitnessAsThePlainWay(bytes calldata rawTx, uint8 length, uint8 flags) external view {
        this.checkWitness(rawTx, rawTx.length);
        this.checkWitness(abi.encodePacked(uint32(2), uint8(0), flags, rawTx), 4 + (length % 3));
        this.checkWitness(abi.encodePacked(uint32(2), uint8(1), uint8(0)), 6);
    }

    function testEncodesADeliveryAsTheCompilerDoes(bytes calldata rawTx, bytes32 txid) external pure {
        // Free memory need not be clean.
        for (uint256 i = 0; i < rawTx.length + 200; i += 32) {
            assembly ("memory-safe") {
                mstore(add(mload(0x40), i), not(0))
            }
        }
        bytes memory data = ProofCalldata.encodeDelivery(rawTx, txid);
        bytes memory expected = abi.encodeCall(IBitcoinTxProcessor.processTransaction, (rawTx, uint256(txid)));
        assert(keccak256(data) == keccak256(expected));
    }

    function read(Delivery[] calldata deliveries, uint256 index) external pure returns (bytes memory) {
        (bytes calldata rawTx, TxProof calldata proof, address target, uint256 gas) = ProofCalldata.deliveryAt(
            deliveries,
            index
        );
        return abi.encode(Delivery(rawTx, proof, target, gas));
    }

    /// @dev On a slice, so that the bytes after its end are not zeros.
    function checkWitness(bytes calldata data, uint256 length) external pure {
        bytes calldata rawTx = data[:length];
        assert(ProofCalldata.hasWitness(rawTx) == (rawTx.length > 5 && rawTx[4] == 0 && rawTx[5] != 0));
    }
}
