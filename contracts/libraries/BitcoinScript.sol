// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Span, SpanLib} from "./Span.sol";
import {WireReader} from "./WireReader.sol";
import {WireWriter} from "./WireWriter.sol";

/// @notice The standard ways of locking an output. `OpReturn` is any script that starts with that opcode.
enum ScriptKind {
    Other,
    P2PK,
    P2PKH,
    P2SH,
    P2WPKH,
    P2WSH,
    P2TR,
    OpReturn
}

/// @title Output scripts: telling their kind, building them, and reading the data that they carry
/// @dev A valid transaction may have any bytes for a script, so nothing here reverts: one odd output must not make the
/// rest of its transaction unreadable. The readers that take a `Span` serve memory too: see `SpanLib.ofMemory`.
library BitcoinScript {
    uint8 private constant OP_PUSHDATA1 = 0x4c;
    uint8 private constant OP_PUSHDATA2 = 0x4d;
    uint8 private constant OP_PUSHDATA4 = 0x4e;
    uint8 private constant OP_1NEGATE = 0x4f;
    uint8 private constant OP_1 = 0x51;
    uint8 private constant OP_16 = 0x60;
    uint8 private constant OP_RETURN = 0x6a;

    // ---- Reading

    /// @return kind Which template the script matches, byte for byte.
    /// @return payload The key or hash in it; all after the opcode for `OpReturn`; nothing for `Other`.
    function classify(bytes calldata script) internal pure returns (ScriptKind kind, bytes calldata payload) {
        (ScriptKind found, uint256 start, uint256 end) = _classify(SpanLib.ofCalldata(script));
        return (found, script[start:end]);
    }

    /// @notice `classify`, for a script in memory. The payload is a copy.
    function classifyMemory(bytes memory script) internal pure returns (ScriptKind kind, bytes memory payload) {
        Span span = SpanLib.ofMemory(script);
        (ScriptKind found, uint256 start, uint256 end) = _classify(span);
        return (found, span.slice(start, end).toMemory());
    }

    /// @notice What an `OP_RETURN` script pushes, one element a push.
    /// @dev Reads every form: a direct push, `OP_PUSHDATA1`, 2 and 4, `OP_0` (no bytes), `OP_1` to `OP_16` (the bytes
    /// 0x01 to 0x10) and `OP_1NEGATE` (0x81).
    /// @return found False unless the script is `OP_RETURN` and then nothing but whole pushes.
    function opReturnPushes(bytes calldata script) internal pure returns (bool found, bytes[] memory pushes) {
        return opReturnPushes(SpanLib.ofCalldata(script));
    }

    function opReturnPushes(Span script) internal pure returns (bool found, bytes[] memory pushes) {
        if (!_isOpReturn(script)) return (false, pushes);

        uint256 count = 0;
        for (uint256 offset = 1; offset < script.length(); ++count) {
            (, offset) = _findPush(script, offset);
            if (offset == 0) return (false, pushes);
        }

        pushes = new bytes[](count);
        uint256 end = 1;
        for (uint256 i = 0; i < count; ++i) (pushes[i], end) = _readPush(script, end);
        return (true, pushes);
    }

    /// @notice The pushes of an `OP_RETURN` script, joined.
    /// @return found As for `opReturnPushes`. A bare `OP_RETURN` is found, with no data.
    function opReturnData(bytes calldata script) internal pure returns (bool found, bytes memory data) {
        return opReturnData(SpanLib.ofCalldata(script));
    }

    function opReturnData(Span script) internal pure returns (bool found, bytes memory data) {
        if (!_isOpReturn(script)) return (false, "");

        // No push yields more bytes than it takes.
        data = new bytes(script.length());
        uint256 size = 0;
        for (uint256 offset = 1; offset < script.length();) {
            (uint256 start, uint256 end) = _findPush(script, offset);
            if (end == 0) return (false, "");

            if (start == offset) data[size] = _smallNumber(script.byteAt(offset));
            else script.slice(start, end).copyInto(data, size);
            size += end - start;
            offset = end;
        }
        _shorten(data, size);
        return (true, data);
    }

    /// @notice The number that a script starts with, as BIP 34 writes a height.
    /// @return found False unless it is not negative, has at most five bytes and is in its shortest form.
    function leadingNumber(bytes calldata script) internal pure returns (bool found, uint256 number) {
        return leadingNumber(SpanLib.ofCalldata(script));
    }

    function leadingNumber(Span script) internal pure returns (bool found, uint256 number) {
        if (script.length() == 0) return (false, 0);
        uint256 opcode = script.byteAt(0);
        if (opcode == 0) return (true, 0);
        if (opcode >= OP_1 && opcode <= OP_16) return (true, opcode - OP_1 + 1);
        if (opcode > 5 || opcode >= script.length()) return (false, 0);

        // The top bit is the sign, so a number takes one more byte as soon as it would set it.
        number = WireReader.readUint(script, 1, opcode);
        uint256 limit = uint256(1) << (8 * opcode - 1);
        uint256 least = opcode == 1 ? 17 : limit >> 8;
        if (number < least || number >= limit) return (false, 0);
        return (true, number);
    }

    // ---- Building

    /// @notice The shortest instruction that pushes `data`, which is the only one that nodes relay.
    /// @dev NOTE: A script that is run may push at most 520 bytes at once.
    function push(bytes memory data) internal pure returns (bytes memory instruction) {
        if (data.length == 1) {
            uint256 value = uint8(data[0]);
            if (value >= 1 && value <= 16) return WireWriter.encodeUint(OP_1 - 1 + value, 1);
            if (value == 0x81) return WireWriter.encodeUint(OP_1NEGATE, 1);
        }
        return bytes.concat(_pushHead(data.length), data);
    }

    /// @notice The shortest instruction that pushes `number`.
    /// @dev NOTE: Arithmetic opcodes take numbers below 2^31, and the two for time locks below 2^39.
    function pushNumber(uint256 number) internal pure returns (bytes memory instruction) {
        uint256 size = number == 0 ? 0 : 1;
        // The top bit of the last byte is the sign, so it must stay clear.
        for (uint256 rest = number; rest > 0x7f; rest >>= 8) ++size;
        return push(WireWriter.encodeUint(number, size));
    }

    /// @notice An output that carries `data` in one push.
    function opReturn(bytes memory data) internal pure returns (bytes memory script) {
        return abi.encodePacked(OP_RETURN, push(data));
    }

    /// @param publicKey 33 or 65 bytes.
    function p2pk(bytes memory publicKey) internal pure returns (bytes memory script) {
        return abi.encodePacked(uint8(publicKey.length), publicKey, hex"ac");
    }

    function p2pkh(bytes20 keyHash) internal pure returns (bytes memory script) {
        return abi.encodePacked(hex"76a914", keyHash, hex"88ac");
    }

    function p2sh(bytes20 scriptHash) internal pure returns (bytes memory script) {
        return abi.encodePacked(hex"a914", scriptHash, hex"87");
    }

    function p2wpkh(bytes20 keyHash) internal pure returns (bytes memory script) {
        return abi.encodePacked(hex"0014", keyHash);
    }

    /// @param scriptHash `sha256(witnessScript)`, not reversed.
    function p2wsh(bytes32 scriptHash) internal pure returns (bytes memory script) {
        return abi.encodePacked(hex"0020", scriptHash);
    }

    /// @param outputKey The tweaked key, as the address holds it.
    function p2tr(bytes32 outputKey) internal pure returns (bytes memory script) {
        return abi.encodePacked(hex"5120", outputKey);
    }

    // ---- Private

    /// @dev The payload lies from `start` to `end`. Each template checks the size first, so no stray byte counts.
    function _classify(Span script) private pure returns (ScriptKind kind, uint256 start, uint256 end) {
        uint256 size = script.length();
        if (_isOpReturn(script)) return (ScriptKind.OpReturn, 1, size);

        uint256 head = _twoBytesAt(script, 0);
        if (size == 22 && head == 0x0014) return (ScriptKind.P2WPKH, 2, 22);
        if (size == 34 && head == 0x0020) return (ScriptKind.P2WSH, 2, 34);
        if (size == 34 && head == 0x5120) return (ScriptKind.P2TR, 2, 34);
        if (size == 23 && head == 0xa914 && script.byteAt(22) == 0x87) return (ScriptKind.P2SH, 2, 22);
        if (size == 25 && head == 0x76a9 && script.byteAt(2) == 20 && _twoBytesAt(script, 23) == 0x88ac) {
            return (ScriptKind.P2PKH, 3, 23);
        }
        if (_startsWithKey(size, head) && script.byteAt(size - 1) == 0xac) return (ScriptKind.P2PK, 1, size - 1);
        return (ScriptKind.Other, 0, 0);
    }

    function _twoBytesAt(Span script, uint256 offset) private pure returns (uint256) {
        return uint256(script.wordAt(offset)) >> 240;
    }

    function _isOpReturn(Span script) private pure returns (bool) {
        return script.length() != 0 && script.byteAt(0) == OP_RETURN;
    }

    /// @dev As Bitcoin Core judges a key: by its size and first byte, not by whether it is on the curve.
    function _startsWithKey(uint256 size, uint256 head) private pure returns (bool) {
        if (size == 35) return head == 0x2102 || head == 0x2103;
        return size == 67 && (head == 0x4104 || head == 0x4106 || head == 0x4107);
    }

    /// @return start Where the data of the push at `offset` starts: at `offset` itself if the opcode is the number.
    /// @return end Where the next opcode starts. 0 if this one is no push, or is cut off.
    function _findPush(Span script, uint256 offset) private pure returns (uint256 start, uint256 end) {
        uint256 opcode = script.byteAt(offset);
        if (opcode == OP_1NEGATE || (opcode >= OP_1 && opcode <= OP_16)) return (offset, offset + 1);
        if (opcode > OP_PUSHDATA4) return (0, 0);

        uint256 lengthSize = opcode < OP_PUSHDATA1 ? 0 : 1 << (opcode - OP_PUSHDATA1);
        start = offset + 1 + lengthSize;
        if (start > script.length()) return (0, 0);

        end = start + (lengthSize == 0 ? opcode : WireReader.readUint(script, offset + 1, lengthSize));
        if (end > script.length()) return (0, 0);
    }

    function _readPush(Span script, uint256 offset) private pure returns (bytes memory data, uint256 end) {
        uint256 start;
        (start, end) = _findPush(script, offset);
        if (start == offset) return (bytes.concat(_smallNumber(script.byteAt(offset))), end);
        return (script.slice(start, end).toMemory(), end);
    }

    /// @dev The opcode that pushes `size` bytes, with the length that follows it.
    function _pushHead(uint256 size) private pure returns (bytes memory) {
        if (size < OP_PUSHDATA1) return WireWriter.encodeUint(size, 1);
        if (size <= type(uint8).max) return WireWriter.encodeUint((size << 8) | OP_PUSHDATA1, 2);
        if (size <= type(uint16).max) return WireWriter.encodeUint((size << 8) | OP_PUSHDATA2, 3);
        return WireWriter.encodeUint((size << 8) | OP_PUSHDATA4, 5);
    }

    function _smallNumber(uint256 opcode) private pure returns (bytes1) {
        return opcode == OP_1NEGATE ? bytes1(0x81) : bytes1(uint8(opcode - OP_1 + 1));
    }

    function _shorten(bytes memory data, uint256 size) private pure {
        assembly ("memory-safe") {
            mstore(data, size)
        }
    }
}
