// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {BitcoinTx, Transaction} from "./BitcoinTx.sol";
import {SpanLib} from "./Span.sol";

/// @notice A well-formed transaction in memory, from `BitcoinTxMemory.parse`.
/// @dev NOTE: It points at the bytes that were parsed. Do not change them, store it, or pass it to another contract.
struct MemoryTransaction {
    Transaction _parsed;
}

using BitcoinTxMemory for MemoryTransaction global;

/// @title `BitcoinTx`, for bytes in memory
/// @notice The same parser, functions and errors. What `BitcoinTx` returns as calldata is a copy here.
library BitcoinTxMemory {
    function parse(bytes memory rawTx) internal pure returns (MemoryTransaction memory) {
        return MemoryTransaction(BitcoinTx.parseSpan(SpanLib.ofMemory(rawTx), false));
    }

    function parseWithWitness(bytes memory rawTx) internal pure returns (MemoryTransaction memory) {
        return MemoryTransaction(BitcoinTx.parseSpan(SpanLib.ofMemory(rawTx), true));
    }

    function raw(MemoryTransaction memory self) internal pure returns (bytes memory) {
        return self._parsed.span().toMemory();
    }

    function stripped(MemoryTransaction memory self) internal pure returns (bytes memory) {
        return self._parsed.stripped();
    }

    function txid(MemoryTransaction memory self) internal view returns (bytes32) {
        return self._parsed.txid();
    }

    function wtxid(MemoryTransaction memory self) internal view returns (bytes32) {
        return self._parsed.wtxid();
    }

    function version(MemoryTransaction memory self) internal pure returns (uint32) {
        return self._parsed.version();
    }

    function locktime(MemoryTransaction memory self) internal pure returns (uint32) {
        return self._parsed.locktime();
    }

    function inputCount(MemoryTransaction memory self) internal pure returns (uint256) {
        return self._parsed.inputCount();
    }

    function outpoint(
        MemoryTransaction memory self,
        uint256 index
    ) internal pure returns (bytes32 spentTxid, uint32 vout) {
        return self._parsed.outpoint(index);
    }

    function inputScript(MemoryTransaction memory self, uint256 index) internal pure returns (bytes memory) {
        return self._parsed.inputScriptSpan(index).toMemory();
    }

    function sequence(MemoryTransaction memory self, uint256 index) internal pure returns (uint32) {
        return self._parsed.sequence(index);
    }

    function spends(MemoryTransaction memory self, bytes32 spentTxid, uint32 vout) internal pure returns (bool) {
        return self._parsed.spends(spentTxid, vout);
    }

    function isCoinbase(MemoryTransaction memory self) internal pure returns (bool) {
        return self._parsed.isCoinbase();
    }

    function coinbaseHeight(MemoryTransaction memory self) internal pure returns (uint256) {
        return self._parsed.coinbaseHeight();
    }

    function outputCount(MemoryTransaction memory self) internal pure returns (uint256) {
        return self._parsed.outputCount();
    }

    function outputValue(MemoryTransaction memory self, uint256 index) internal pure returns (uint64 satoshis) {
        return self._parsed.outputValue(index);
    }

    function outputScript(MemoryTransaction memory self, uint256 index) internal pure returns (bytes memory) {
        return self._parsed.outputScriptSpan(index).toMemory();
    }

    function paidTo(MemoryTransaction memory self, bytes memory script) internal pure returns (uint256 satoshis) {
        return self._parsed.paidTo(script);
    }

    function opReturnData(MemoryTransaction memory self) internal pure returns (bool found, bytes memory data) {
        return self._parsed.opReturnData();
    }

    function hasWitness(MemoryTransaction memory self) internal pure returns (bool) {
        return self._parsed.hasWitness();
    }

    function witnessCount(MemoryTransaction memory self, uint256 inputIndex) internal pure returns (uint256) {
        return self._parsed.witnessCount(inputIndex);
    }

    function witnessItem(
        MemoryTransaction memory self,
        uint256 inputIndex,
        uint256 index
    ) internal pure returns (bytes memory) {
        return self._parsed.witnessItemSpan(inputIndex, index).toMemory();
    }
}
