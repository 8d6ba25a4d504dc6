// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Taproot} from "../../../contracts/libraries/Taproot.sol";

contract TaprootHarness {
    function isOutputKey(bytes32 outputKey, bytes32 internalKey, bytes32 merkleRoot) external view returns (bool) {
        return Taproot.isOutputKey(outputKey, internalKey, merkleRoot);
    }

    function callWithGas(bytes calldata data, uint256 gas) external view returns (bool, bytes memory) {
        return address(this).staticcall{gas: gas}(data);
    }

    function isTweakedKey(bytes32 tweakedKey, bytes32 key, uint256 tweak) external pure returns (bool) {
        return Taproot.isTweakedKey(tweakedKey, key, tweak);
    }

    function isKey(bytes32 key) external pure returns (bool) {
        return Taproot.isKey(key);
    }

    function leafHash(bytes calldata script) external view returns (bytes32) {
        return Taproot.leafHash(script);
    }

    function leafHash(bytes calldata script, uint8 leafVersion) external view returns (bytes32) {
        return Taproot.leafHash(script, leafVersion);
    }

    function branchHash(bytes32 a, bytes32 b) external view returns (bytes32) {
        return Taproot.branchHash(a, b);
    }
}
