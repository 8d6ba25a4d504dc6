// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {BitcoinScript, ScriptKind} from "../../../contracts/libraries/BitcoinScript.sol";
import {BitcoinTx, Transaction} from "../../../contracts/libraries/BitcoinTx.sol";

contract BitcoinTxHarness {
    struct Input {
        bytes32 spentTxid;
        uint32 vout;
        bytes script;
        uint32 sequence;
        bytes[] witness;
    }

    struct Output {
        uint64 value;
        bytes script;
        ScriptKind kind;
    }

    struct Fields {
        bytes32 txid;
        bytes32 wtxid;
        uint32 version;
        uint32 locktime;
        bool hasWitness;
        bool isCoinbase;
        Input[] inputs;
        Output[] outputs;
    }

    function fields(bytes calldata rawTx) external view returns (Fields memory) {
        return _fields(BitcoinTx.parseWithWitness(rawTx));
    }

    function strippedFields(bytes calldata rawTx) external view returns (Fields memory) {
        return _fields(BitcoinTx.parse(rawTx));
    }

    /// @dev What follows the slice in calldata is the rest of a good transaction, which a stray read would find.
    function prefixFields(bytes calldata rawTx, uint256 length) external view returns (Fields memory) {
        return _fields(BitcoinTx.parseWithWitness(rawTx[:length]));
    }

    /// @dev Parses, and visits every part by its index and through every search.
    function gasToVisit(bytes calldata rawTx) external view returns (uint256 gas, uint256 visited) {
        gas = gasleft();
        Transaction memory transaction = BitcoinTx.parseWithWitness(rawTx);
        for (uint256 i = 0; i < transaction.inputCount(); ++i) {
            visited += transaction.inputScript(i).length;
            for (uint256 j = 0; j < transaction.witnessCount(i); ++j) visited += transaction.witnessItem(i, j).length;
        }
        for (uint256 i = 0; i < transaction.outputCount(); ++i) visited += transaction.outputScript(i).length;
        (, bytes memory data) = transaction.opReturnData();
        visited += data.length + transaction.paidTo(hex"ff") + (transaction.spends(transaction.txid(), 0) ? 1 : 0);
        gas -= gasleft();
    }

    function stripped(bytes calldata rawTx) external pure returns (bytes memory) {
        return BitcoinTx.parseWithWitness(rawTx).stripped();
    }

    function outpoint(bytes calldata rawTx, uint256 index) external pure returns (bytes32, uint32) {
        return BitcoinTx.parseWithWitness(rawTx).outpoint(index);
    }

    function outputValue(bytes calldata rawTx, uint256 index) external pure returns (uint64) {
        return BitcoinTx.parseWithWitness(rawTx).outputValue(index);
    }

    function witnessItem(bytes calldata rawTx, uint256 input, uint256 index) external pure returns (bytes memory) {
        return BitcoinTx.parseWithWitness(rawTx).witnessItem(input, index);
    }

    function paidTo(bytes calldata rawTx, bytes calldata script) external pure returns (uint256) {
        return BitcoinTx.parseWithWitness(rawTx).paidTo(script);
    }

    function spends(bytes calldata rawTx, bytes32 txid, uint32 vout) external pure returns (bool) {
        return BitcoinTx.parseWithWitness(rawTx).spends(txid, vout);
    }

    function opReturnData(bytes calldata rawTx) external pure returns (bool, bytes memory) {
        return BitcoinTx.parseWithWitness(rawTx).opReturnData();
    }

    function coinbaseHeight(bytes calldata rawTx) external pure returns (uint256) {
        return BitcoinTx.parseWithWitness(rawTx).coinbaseHeight();
    }

    function _fields(Transaction memory transaction) private view returns (Fields memory all) {
        all.txid = transaction.txid();
        all.wtxid = transaction.wtxid();
        all.version = transaction.version();
        all.locktime = transaction.locktime();
        all.hasWitness = transaction.hasWitness();
        all.isCoinbase = transaction.isCoinbase();

        all.inputs = new Input[](transaction.inputCount());
        for (uint256 i = 0; i < all.inputs.length; ++i) {
            Input memory input = all.inputs[i];
            (input.spentTxid, input.vout) = transaction.outpoint(i);
            input.script = transaction.inputScript(i);
            input.sequence = transaction.sequence(i);
            input.witness = new bytes[](transaction.witnessCount(i));
            for (uint256 j = 0; j < input.witness.length; ++j) input.witness[j] = transaction.witnessItem(i, j);
        }

        all.outputs = new Output[](transaction.outputCount());
        for (uint256 i = 0; i < all.outputs.length; ++i) {
            (ScriptKind kind, ) = BitcoinScript.classify(transaction.outputScript(i));
            all.outputs[i] = Output(transaction.outputValue(i), transaction.outputScript(i), kind);
        }
    }
}
