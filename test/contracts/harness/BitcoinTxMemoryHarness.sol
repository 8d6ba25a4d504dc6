// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {BitcoinScript, ScriptKind} from "../../../contracts/libraries/BitcoinScript.sol";
import {BitcoinTxMemory, MemoryTransaction} from "../../../contracts/libraries/BitcoinTxMemory.sol";
import {BitcoinTxHarness} from "./BitcoinTxHarness.sol";

/// @notice The calls of `BitcoinTxHarness`, so that the same tests run on both.
contract BitcoinTxMemoryHarness {
    function fields(bytes memory rawTx) external view returns (BitcoinTxHarness.Fields memory) {
        return _fields(BitcoinTxMemory.parseWithWitness(rawTx));
    }

    function strippedFields(bytes memory rawTx) external view returns (BitcoinTxHarness.Fields memory) {
        return _fields(BitcoinTxMemory.parse(rawTx));
    }

    /// @dev What follows the bytes in memory is the rest of a good transaction, which a stray read would find.
    function prefixFields(bytes memory rawTx, uint256 length) external view returns (BitcoinTxHarness.Fields memory) {
        assembly ("memory-safe") {
            mstore(rawTx, length)
        }
        return _fields(BitcoinTxMemory.parseWithWitness(rawTx));
    }

    function raw(bytes memory rawTx) external pure returns (bytes memory) {
        return BitcoinTxMemory.parseWithWitness(rawTx).raw();
    }

    function stripped(bytes memory rawTx) external pure returns (bytes memory) {
        return BitcoinTxMemory.parseWithWitness(rawTx).stripped();
    }

    function outpoint(bytes memory rawTx, uint256 index) external pure returns (bytes32, uint32) {
        return BitcoinTxMemory.parseWithWitness(rawTx).outpoint(index);
    }

    function outputValue(bytes memory rawTx, uint256 index) external pure returns (uint64) {
        return BitcoinTxMemory.parseWithWitness(rawTx).outputValue(index);
    }

    function witnessItem(bytes memory rawTx, uint256 input, uint256 index) external pure returns (bytes memory) {
        return BitcoinTxMemory.parseWithWitness(rawTx).witnessItem(input, index);
    }

    function paidTo(bytes memory rawTx, bytes calldata script) external pure returns (uint256) {
        return BitcoinTxMemory.parseWithWitness(rawTx).paidTo(script);
    }

    function spends(bytes memory rawTx, bytes32 txid, uint32 vout) external pure returns (bool) {
        return BitcoinTxMemory.parseWithWitness(rawTx).spends(txid, vout);
    }

    function opReturnData(bytes memory rawTx) external pure returns (bool, bytes memory) {
        return BitcoinTxMemory.parseWithWitness(rawTx).opReturnData();
    }

    function coinbaseHeight(bytes memory rawTx) external pure returns (uint256) {
        return BitcoinTxMemory.parseWithWitness(rawTx).coinbaseHeight();
    }

    function _fields(MemoryTransaction memory transaction) private view returns (BitcoinTxHarness.Fields memory all) {
        all.txid = transaction.txid();
        all.wtxid = transaction.wtxid();
        all.version = transaction.version();
        all.locktime = transaction.locktime();
        all.hasWitness = transaction.hasWitness();
        all.isCoinbase = transaction.isCoinbase();

        all.inputs = new BitcoinTxHarness.Input[](transaction.inputCount());
        for (uint256 i = 0; i < all.inputs.length; ++i) {
            BitcoinTxHarness.Input memory input = all.inputs[i];
            (input.spentTxid, input.vout) = transaction.outpoint(i);
            input.script = transaction.inputScript(i);
            input.sequence = transaction.sequence(i);
            input.witness = new bytes[](transaction.witnessCount(i));
            for (uint256 j = 0; j < input.witness.length; ++j) input.witness[j] = transaction.witnessItem(i, j);
        }

        all.outputs = new BitcoinTxHarness.Output[](transaction.outputCount());
        for (uint256 i = 0; i < all.outputs.length; ++i) {
            (ScriptKind kind, ) = BitcoinScript.classifyMemory(transaction.outputScript(i));
            all.outputs[i] = BitcoinTxHarness.Output(transaction.outputValue(i), transaction.outputScript(i), kind);
        }
    }
}
