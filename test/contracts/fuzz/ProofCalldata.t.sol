// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {TxProof} from "../../../contracts/interfaces/Types.sol";
import {ProofCalldata} from "../../../contracts/libraries/ProofCalldata.sol";

contract ProofCalldataTest {
    function testUnpacksAsTheCompilerDecodes(bytes calldata before, TxProof calldata proof) external pure {
        (bytes calldata headers, bytes memory siblings, bytes calldata coinbase) = ProofCalldata.unpack(proof);
        // Allocated after `siblings`, which it would overwrite if that had not moved the free pointer.
        bytes memory expected = abi.encode(before, proof.headers, proof.siblings, proof.coinbase);
        assert(keccak256(abi.encode(before, headers, siblings, coinbase)) == keccak256(expected));
    }
}
