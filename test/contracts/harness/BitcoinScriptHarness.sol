// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {BitcoinScript, ScriptKind} from "../../../contracts/libraries/BitcoinScript.sol";

contract BitcoinScriptHarness {
    function classify(bytes calldata script) external pure returns (ScriptKind, bytes memory) {
        return BitcoinScript.classify(script);
    }

    /// @dev The script is the first `length` bytes. A stray read would find the rest.
    function classifyMemory(bytes memory data, uint256 length) external pure returns (ScriptKind, bytes memory) {
        assembly ("memory-safe") {
            mstore(data, length)
        }
        return BitcoinScript.classifyMemory(data);
    }

    function push(bytes calldata data) external pure returns (bytes memory) {
        return BitcoinScript.push(data);
    }

    function pushNumber(uint256 number) external pure returns (bytes memory) {
        return BitcoinScript.pushNumber(number);
    }

    function opReturnPushes(bytes calldata script) external pure returns (bool, bytes[] memory) {
        return BitcoinScript.opReturnPushes(script);
    }

    function opReturnData(bytes calldata script) external pure returns (bool, bytes memory) {
        return BitcoinScript.opReturnData(script);
    }

    function leadingNumber(bytes calldata script) external pure returns (bool, uint256) {
        return BitcoinScript.leadingNumber(script);
    }

    function build(ScriptKind kind, bytes calldata payload) external pure returns (bytes memory) {
        if (kind == ScriptKind.OpReturn) return BitcoinScript.opReturn(payload);
        if (kind == ScriptKind.P2PK) return BitcoinScript.p2pk(payload);
        if (kind == ScriptKind.P2PKH) return BitcoinScript.p2pkh(bytes20(payload));
        if (kind == ScriptKind.P2SH) return BitcoinScript.p2sh(bytes20(payload));
        if (kind == ScriptKind.P2WPKH) return BitcoinScript.p2wpkh(bytes20(payload));
        if (kind == ScriptKind.P2WSH) return BitcoinScript.p2wsh(bytes32(payload));
        return BitcoinScript.p2tr(bytes32(payload));
    }
}
