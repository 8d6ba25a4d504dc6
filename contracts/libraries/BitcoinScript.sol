// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {WireReader} from "./WireReader.sol";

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
/// rest of its transaction unreadable.
library BitcoinScript {
    uint8 private constant OP_PUSHDATA1 = 0x4c;
    uint8 private constant OP_PUSHDATA4 = 0x4e;
    uint8 private constant OP_1NEGATE = 0x4f;
    uint8 private constant OP_1 = 0x51;
    uint8 private constant OP_16 = 0x60;
    bytes1 private constant OP_RETURN = 0x6a;

    /// @return kind Which template the script matches, byte for byte.
    /// @return payload The key or hash in it; all after the opcode for `OpReturn`; nothing for `Other`.
    function classify(bytes calldata script) internal pure returns (ScriptKind kind, bytes calldata payload) {
        uint256 size = script.length;
        bytes2 head = bytes2(script);

        if (bytes1(head) == OP_RETURN) return (ScriptKind.OpReturn, script[1:]);
        if (size == 22 && head == 0x0014) return (ScriptKind.P2WPKH, script[2:]);
        if (size == 34 && head == 0x0020) return (ScriptKind.P2WSH, script[2:]);
        if (size == 34 && head == 0x5120) return (ScriptKind.P2TR, script[2:]);
        if (size == 23 && head == 0xa914 && script[22] == 0x87) return (ScriptKind.P2SH, script[2:22]);
        if (size == 25 && bytes3(script) == 0x76a914 && bytes2(script[23:]) == 0x88ac) {
            return (ScriptKind.P2PKH, script[3:23]);
        }
        if (_startsWithKey(size, head) && script[size - 1] == 0xac) return (ScriptKind.P2PK, script[1:size - 1]);
        return (ScriptKind.Other, script[:0]);
    }

    /// @notice What an `OP_RETURN` script pushes, one element a push.
    /// @dev Reads every form: a direct push, `OP_PUSHDATA1`, 2 and 4, `OP_0` (no bytes), `OP_1` to `OP_16` (the bytes
    /// 0x01 to 0x10) and `OP_1NEGATE` (0x81).
    /// @return found False unless the script is `OP_RETURN` and then nothing but whole pushes.
    function opReturnPushes(bytes calldata script) internal pure returns (bool found, bytes[] memory pushes) {
        if (bytes1(script) != OP_RETURN) return (false, pushes);

        uint256 count = 0;
        for (uint256 offset = 1; offset < script.length; ++count) {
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
        if (bytes1(script) != OP_RETURN) return (false, "");

        // No push yields more bytes than it takes.
        data = new bytes(script.length);
        uint256 size = 0;
        for (uint256 offset = 1; offset < script.length;) {
            (uint256 start, uint256 end) = _findPush(script, offset);
            if (end == 0) return (false, "");

            if (start == offset) data[size++] = _smallNumber(script[offset]);
            else size = _copy(script[start:end], data, size);
            offset = end;
        }
        _shorten(data, size);
        return (true, data);
    }

    /// @notice The number that a script starts with, as BIP 34 writes a height.
    /// @return found False unless it is not negative, has at most five bytes and is in its shortest form.
    function leadingNumber(bytes calldata script) internal pure returns (bool found, uint256 number) {
        if (script.length == 0) return (false, 0);
        uint8 opcode = uint8(script[0]);
        if (opcode == 0) return (true, 0);
        if (opcode >= OP_1 && opcode <= OP_16) return (true, opcode - OP_1 + 1);
        if (opcode > 5 || opcode >= script.length) return (false, 0);

        // The top bit is the sign, so a number takes one more byte as soon as it would set it.
        number = WireReader.readUint(script, 1, opcode);
        uint256 limit = uint256(1) << (8 * opcode - 1);
        uint256 least = opcode == 1 ? 17 : limit >> 8;
        if (number < least || number >= limit) return (false, 0);
        return (true, number);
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

    /// @dev As Bitcoin Core judges a key: by its size and first byte, not by whether it is on the curve.
    function _startsWithKey(uint256 size, bytes2 head) private pure returns (bool) {
        if (size == 35) return head == 0x2102 || head == 0x2103;
        return size == 67 && (head == 0x4104 || head == 0x4106 || head == 0x4107);
    }

    /// @return start Where the data of the push at `offset` starts: at `offset` itself if the opcode is the number.
    /// @return end Where the next opcode starts. 0 if this one is no push, or is cut off.
    function _findPush(bytes calldata script, uint256 offset) private pure returns (uint256 start, uint256 end) {
        uint256 opcode = uint8(script[offset]);
        if (opcode == OP_1NEGATE || (opcode >= OP_1 && opcode <= OP_16)) return (offset, offset + 1);
        if (opcode > OP_PUSHDATA4) return (0, 0);

        uint256 lengthSize = opcode < OP_PUSHDATA1 ? 0 : 1 << (opcode - OP_PUSHDATA1);
        start = offset + 1 + lengthSize;
        if (start > script.length) return (0, 0);

        end = start + (lengthSize == 0 ? opcode : WireReader.readUint(script, offset + 1, lengthSize));
        if (end > script.length) return (0, 0);
    }

    function _readPush(bytes calldata script, uint256 offset) private pure returns (bytes memory data, uint256 end) {
        uint256 start;
        (start, end) = _findPush(script, offset);
        if (start == offset) return (bytes.concat(_smallNumber(script[offset])), end);
        return (script[start:end], end);
    }

    function _smallNumber(bytes1 opcode) private pure returns (bytes1) {
        return uint8(opcode) == OP_1NEGATE ? bytes1(0x81) : bytes1(uint8(opcode) - OP_1 + 1);
    }

    /// @dev The caller has made `target` long enough.
    function _copy(bytes calldata source, bytes memory target, uint256 offset) private pure returns (uint256 end) {
        assembly ("memory-safe") {
            calldatacopy(add(add(target, 32), offset), source.offset, source.length)
        }
        return offset + source.length;
    }

    function _shorten(bytes memory data, uint256 size) private pure {
        assembly ("memory-safe") {
            mstore(data, size)
        }
    }
}
