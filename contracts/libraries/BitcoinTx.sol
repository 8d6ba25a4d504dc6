// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {TransactionHasWitness} from "../interfaces/Errors.sol";
import {BitcoinHash} from "./BitcoinHash.sol";
import {BitcoinScript} from "./BitcoinScript.sol";
import {Span, SpanLib} from "./Span.sol";
import {WireReader} from "./WireReader.sol";

/// @notice A well-formed transaction in calldata, from `BitcoinTx.parse`. Read it through the library's functions.
/// @dev NOTE: It points into the calldata of the current call. Never store it, take it as an argument of an external
/// function, or pass it to another contract: pass the raw bytes.
struct Transaction {
    // A span's position, which inside a `MemoryTransaction` is in memory.
    uint256 _calldataOffset;
    uint256 _length;
    // The rest are offsets from the transaction's first byte.
    uint256[] _inputs;
    uint256[] _outputs;
    uint256 _outputsEnd;
    // The items of each input. Empty if the transaction has no witness.
    uint256[][] _witnesses;
}

using BitcoinTx for Transaction global;

/// @title Reads Bitcoin transactions
/// @notice `parse` checks the whole encoding in one pass and notes where each part starts, so that any input, output or
/// witness item is then read at a fixed cost. There is no cap on their number or size.
/// @dev NOTE: Parsing proves nothing. Act only on bytes that a relay has verified.
library BitcoinTx {
    using WireReader for Span;

    uint256 private constant VERSION_SIZE = 4;
    uint256 private constant MARKER_SIZE = 2;
    uint256 private constant OUTPOINT_SIZE = 36;
    uint256 private constant SEQUENCE_SIZE = 4;
    uint256 private constant VALUE_SIZE = 8;
    uint256 private constant LOCKTIME_SIZE = 4;

    /// @notice The transaction ends at `end`, but there are `length` bytes.
    error TrailingBytes(uint256 length, uint256 end);

    /// @notice No valid transaction is without inputs, and its count of 0 would read as the segwit marker.
    error NoInputs();

    /// @notice The transaction is marked as having a witness, but that of every input is empty (BIP 144).
    error EmptyWitness();

    error NoSuchInput(uint256 index, uint256 count);

    error NoSuchOutput(uint256 index, uint256 count);

    error NoSuchWitnessItem(uint256 inputIndex, uint256 index, uint256 count);

    error NotCoinbase();

    /// @notice The coinbase's script does not start with a number as BIP 34 writes it.
    error NoCoinbaseHeight();

    // ---- Parsing

    /// @notice Parses a transaction without its witness: the form that a relay verifies and delivers.
    function parse(bytes calldata rawTx) internal pure returns (Transaction memory self) {
        return parseSpan(SpanLib.ofCalldata(rawTx), false);
    }

    /// @notice Parses a transaction in either form.
    /// @dev NOTE: A txid does not cover the witness, so a proof of it leaves anyone free to make the witness up.
    /// `BitcoinWitness.verify` proves both, and returns the parsed transaction.
    function parseWithWitness(bytes calldata rawTx) internal pure returns (Transaction memory self) {
        return parseSpan(SpanLib.ofCalldata(rawTx), true);
    }

    // ---- The whole

    /// @notice The bytes that were parsed.
    function raw(Transaction memory self) internal pure returns (bytes calldata) {
        return span(self).toCalldata();
    }

    /// @notice The transaction without its witness.
    function stripped(Transaction memory self) internal pure returns (bytes memory) {
        Span data = span(self);
        if (!hasWitness(self)) return data.toMemory();

        bytes memory body = data.slice(VERSION_SIZE + MARKER_SIZE, self._outputsEnd).toMemory();
        return abi.encodePacked(bytes4(data.wordAt(0)), body, bytes4(data.wordAt(self._length - LOCKTIME_SIZE)));
    }

    /// @notice The transaction's id, in explorer order.
    function txid(Transaction memory self) internal view returns (bytes32) {
        return BitcoinHash.reverse(BitcoinHash.hash256(stripped(self)));
    }

    /// @notice The hash of the transaction with its witness, in explorer order. The txid if it has none.
    function wtxid(Transaction memory self) internal view returns (bytes32) {
        return BitcoinHash.reverse(BitcoinHash.hash256(span(self).toMemory()));
    }

    function version(Transaction memory self) internal pure returns (uint32) {
        return uint32(span(self).readUint(0, VERSION_SIZE));
    }

    function locktime(Transaction memory self) internal pure returns (uint32) {
        return uint32(span(self).readUint(self._length - LOCKTIME_SIZE, LOCKTIME_SIZE));
    }

    // ---- Inputs

    function inputCount(Transaction memory self) internal pure returns (uint256) {
        return self._inputs.length;
    }

    /// @notice The output that an input spends.
    /// @return spentTxid The transaction that made it, in explorer order.
    /// @return vout Its index there.
    function outpoint(Transaction memory self, uint256 index) internal pure returns (bytes32 spentTxid, uint32 vout) {
        Span data = _fromInput(self, index);
        return (BitcoinHash.reverse(data.wordAt(0)), uint32(data.readUint(32, 4)));
    }

    /// @dev NOTE: It does not tell who paid. What it must satisfy is in the spent output, which is not at hand.
    function inputScript(Transaction memory self, uint256 index) internal pure returns (bytes calldata script) {
        return inputScriptSpan(self, index).toCalldata();
    }

    function sequence(Transaction memory self, uint256 index) internal pure returns (uint32) {
        Span data = _fromInput(self, index);
        (, uint256 scriptEnd) = data.readBytes(OUTPOINT_SIZE);
        return uint32(data.readUint(scriptEnd, SEQUENCE_SIZE));
    }

    /// @notice Whether an input spends output `vout` of `spentTxid`, which is in explorer order.
    function spends(Transaction memory self, bytes32 spentTxid, uint32 vout) internal pure returns (bool) {
        bytes32 wireTxid = BitcoinHash.reverse(spentTxid);
        for (uint256 i = 0; i < self._inputs.length; ++i) {
            Span data = _fromInput(self, i);
            if (data.wordAt(0) == wireTxid && data.readUint(32, 4) == vout) return true;
        }
        return false;
    }

    /// @notice Whether the only input spends the null outpoint.
    function isCoinbase(Transaction memory self) internal pure returns (bool) {
        return self._inputs.length == 1 && spends(self, 0, type(uint32).max);
    }

    /// @notice The height that a coinbase states (BIP 34).
    /// @dev NOTE: Below mainnet 227,931 and testnet3 21,111 a miner was free to state any number, or none.
    function coinbaseHeight(Transaction memory self) internal pure returns (uint256) {
        if (!isCoinbase(self)) revert NotCoinbase();

        (bool found, uint256 height) = BitcoinScript.leadingNumber(inputScriptSpan(self, 0));
        if (!found) revert NoCoinbaseHeight();
        return height;
    }

    // ---- Outputs

    function outputCount(Transaction memory self) internal pure returns (uint256) {
        return self._outputs.length;
    }

    /// @return satoshis What the output holds.
    function outputValue(Transaction memory self, uint256 index) internal pure returns (uint64 satoshis) {
        return uint64(_fromOutput(self, index).readUint(0, VALUE_SIZE));
    }

    function outputScript(Transaction memory self, uint256 index) internal pure returns (bytes calldata script) {
        return outputScriptSpan(self, index).toCalldata();
    }

    /// @notice The sum of all outputs with exactly this script.
    /// @dev NOTE: Change counts too. The script's owner can pay the same coins to it again and again.
    function paidTo(Transaction memory self, bytes memory script) internal pure returns (uint256 satoshis) {
        bytes32 wanted = keccak256(script);
        for (uint256 i = 0; i < self._outputs.length; ++i) {
            if (outputScriptSpan(self, i).keccak() == wanted) satoshis += outputValue(self, i);
        }
    }

    /// @notice The data of the first output for which `BitcoinScript.opReturnData` finds any, even of no bytes.
    /// @dev A transaction may have more such outputs. Reading the first alone gives it one meaning.
    function opReturnData(Transaction memory self) internal pure returns (bool found, bytes memory data) {
        for (uint256 i = 0; i < self._outputs.length && !found; ++i) {
            (found, data) = BitcoinScript.opReturnData(outputScriptSpan(self, i));
        }
    }

    // ---- Witnesses

    function hasWitness(Transaction memory self) internal pure returns (bool) {
        return self._witnesses.length != 0;
    }

    /// @notice How many items an input's witness has.
    function witnessCount(Transaction memory self, uint256 inputIndex) internal pure returns (uint256) {
        if (inputIndex >= self._inputs.length) revert NoSuchInput(inputIndex, self._inputs.length);
        return hasWitness(self) ? self._witnesses[inputIndex].length : 0;
    }

    /// @param index Counted from the bottom of the stack: a script or control block comes last, or before an annex.
    function witnessItem(
        Transaction memory self,
        uint256 inputIndex,
        uint256 index
    ) internal pure returns (bytes calldata item) {
        return witnessItemSpan(self, inputIndex, index).toCalldata();
    }

    // ---- Shared with `BitcoinTxMemory`

    function parseSpan(Span rawTx, bool allowsWitness) internal pure returns (Transaction memory self) {
        bool marked = _isMarked(rawTx);
        if (marked && !allowsWitness) revert TransactionHasWitness();

        self._calldataOffset = rawTx.position();
        self._length = rawTx.length();

        uint256 offset = marked ? VERSION_SIZE + MARKER_SIZE : VERSION_SIZE;
        (self._inputs, offset) = _walk(rawTx, offset, OUTPOINT_SIZE, SEQUENCE_SIZE);
        if (self._inputs.length == 0) revert NoInputs();

        (self._outputs, offset) = _walk(rawTx, offset, VALUE_SIZE, 0);
        self._outputsEnd = offset;
        if (marked) offset = _walkWitnesses(self, rawTx);

        offset = rawTx.skip(offset, LOCKTIME_SIZE);
        if (offset != rawTx.length()) revert TrailingBytes(rawTx.length(), offset);
    }

    function span(Transaction memory self) internal pure returns (Span) {
        return SpanLib.create(self._calldataOffset, self._length);
    }

    function inputScriptSpan(Transaction memory self, uint256 index) internal pure returns (Span script) {
        (script, ) = _fromInput(self, index).readBytes(OUTPOINT_SIZE);
    }

    function outputScriptSpan(Transaction memory self, uint256 index) internal pure returns (Span script) {
        (script, ) = _fromOutput(self, index).readBytes(VALUE_SIZE);
    }

    function witnessItemSpan(
        Transaction memory self,
        uint256 inputIndex,
        uint256 index
    ) internal pure returns (Span item) {
        uint256 count = witnessCount(self, inputIndex);
        if (index >= count) revert NoSuchWitnessItem(inputIndex, index, count);
        (item, ) = span(self).readBytes(self._witnesses[inputIndex][index]);
    }

    // ---- Private

    /// @dev BIP 144: the bytes 00 01 stand where the count of inputs would.
    function _isMarked(Span rawTx) private pure returns (bool) {
        return rawTx.readUint(VERSION_SIZE, MARKER_SIZE) == 0x0100;
    }

    /// @dev Inputs, outputs and witness items have one shape: a count, and for each element `head` bytes, a byte string
    /// with its length, and `tail` bytes.
    function _walk(
        Span rawTx,
        uint256 offset,
        uint256 head,
        uint256 tail
    ) private pure returns (uint256[] memory starts, uint256 end) {
        uint256 size;
        (size, end) = rawTx.readLength(offset);
        // A count that the bytes cannot hold is refused before memory is taken for it.
        rawTx.skip(end, size * (head + 1 + tail));
        starts = new uint256[](size);

        for (uint256 i = 0; i < starts.length; ++i) {
            starts[i] = end;
            (size, end) = rawTx.readLength(end + head);
            end = rawTx.skip(end, size + tail);
        }
    }

    function _walkWitnesses(Transaction memory self, Span rawTx) private pure returns (uint256 end) {
        uint256[][] memory witnesses = new uint256[][](self._inputs.length);
        end = self._outputsEnd;
        for (uint256 i = 0; i < witnesses.length; ++i) (witnesses[i], end) = _walk(rawTx, end, 0, 0);

        // An empty witness is the one byte of its count, and any other is longer.
        if (end - self._outputsEnd == witnesses.length) revert EmptyWitness();
        self._witnesses = witnesses;
    }

    function _fromInput(Transaction memory self, uint256 index) private pure returns (Span) {
        if (index >= self._inputs.length) revert NoSuchInput(index, self._inputs.length);
        return span(self).slice(self._inputs[index], self._length);
    }

    function _fromOutput(Transaction memory self, uint256 index) private pure returns (Span) {
        if (index >= self._outputs.length) revert NoSuchOutput(index, self._outputs.length);
        return span(self).slice(self._outputs[index], self._length);
    }
}
