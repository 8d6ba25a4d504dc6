// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Network} from "../interfaces/Types.sol";
import {Base58Check} from "./Base58Check.sol";
import {Bech32} from "./Bech32.sol";
import {BitcoinScript, ScriptKind} from "./BitcoinScript.sol";
import {SpanLib} from "./Span.sol";
import {WireWriter} from "./WireWriter.sol";

/// @title Bitcoin addresses: text to output script, and back
/// @notice P2PKH, P2SH, and segwit of any version. Besides its own errors, `toScript` reverts with those of `Bech32`
/// and `Base58Check`.
/// @dev NOTE: Testnet3, testnet4 and signet have the same addresses, and regtest shares their Base58 ones.
/// NOTE: An address that is well formed need not be spendable. A segwit one other than P2WPKH, P2WSH and P2TR can be
/// spent by anyone today: refuse what `BitcoinScript.classifyMemory` calls `Other` if that matters to you.
library BitcoinAddress {
    /// @notice Bitcoin Core's default `-dustrelayfee`, in satoshis for 1,000 virtual bytes.
    uint256 internal constant DUST_FEE_RATE = 3000;

    uint256 private constant MAX_LENGTH = 90;
    uint256 private constant MAX_SCRIPT_SIZE = 10_000;

    /// @notice The text is empty, or has more than 90 bytes.
    error InvalidAddressLength(uint256 length);

    /// @notice The address is well formed, but its prefix or version byte is not one of `network`.
    error WrongNetwork(Network network);

    /// @notice The version is over 16.
    error InvalidWitnessVersion(uint256 version);

    /// @notice A program has 2 to 40 bytes, and at version 0 it has 20 or 32.
    error InvalidProgramSize(uint256 version, uint256 size);

    /// @notice No address pays this script, as with P2PK and `OP_RETURN`.
    error ScriptHasNoAddress();

    /// @notice The output script that an address pays.
    /// @param text The address alone, with no space round it. A segwit one may be in upper case.
    function toScript(string memory text, Network network) internal view returns (bytes memory) {
        bytes memory characters = bytes(text);
        if (characters.length == 0 || characters.length > MAX_LENGTH) revert InvalidAddressLength(characters.length);

        uint256 separator = _findSeparator(characters);
        return separator == 0 ? _decodeBase58(characters, network) : _decodeSegwit(characters, separator, network);
    }

    /// @notice The address that pays `script`. A segwit one is in lower case.
    function fromScript(bytes memory script, Network network) internal view returns (string memory) {
        if (_isWitnessProgram(script)) {
            uint256 version = script[0] == 0 ? 0 : uint8(script[0]) - 0x50;
            bytes memory program = SpanLib.ofMemory(script).slice(2, script.length).toMemory();
            if (!_isProgramSize(version, program.length)) revert ScriptHasNoAddress();
            return Bech32.encode(segwitPrefix(network), version, program);
        }

        (ScriptKind kind, bytes memory hash) = BitcoinScript.classifyMemory(script);
        if (kind != ScriptKind.P2PKH && kind != ScriptKind.P2SH) revert ScriptHasNoAddress();
        return Base58Check.encode(bytes21(_versionByte(kind, network)) | (bytes21(hash) >> 8));
    }

    /// @notice The least that an output with this script must hold for nodes to relay it: 546 satoshis for P2PKH, 540
    /// for P2SH, 294 for P2WPKH, and 330 for P2WSH and P2TR.
    function dustLimit(bytes memory script) internal pure returns (uint256 satoshis) {
        return dustLimit(script, DUST_FEE_RATE);
    }

    /// @dev Bitcoin Core's `GetDustThreshold`: the fee for the output, and for a usual input that spends it.
    /// @param feeRate In satoshis for 1,000 virtual bytes.
    function dustLimit(bytes memory script, uint256 feeRate) internal pure returns (uint256 satoshis) {
        (ScriptKind kind, ) = BitcoinScript.classifyMemory(script);
        if (kind == ScriptKind.OpReturn || script.length > MAX_SCRIPT_SIZE) return 0;

        uint256 outputSize = 8 + WireWriter.encodeLength(script.length).length + script.length;
        uint256 inputSize = _isWitnessProgram(script) ? 67 : 148;
        return ((outputSize + inputSize) * feeRate + 999) / 1000;
    }

    /// @notice What stands before the "1" of a segwit address.
    function segwitPrefix(Network network) internal pure returns (bytes memory) {
        if (network == Network.Mainnet) return "bc";
        return network == Network.Regtest ? bytes("bcrt") : bytes("tb");
    }

    /// @dev Takes for segwit whatever has a "1" after two to four characters and does not start as a Base58 address
    /// does. So the address of another network or coin is refused as such, and not for a character.
    /// @return 0 for Base58.
    function _findSeparator(bytes memory text) private pure returns (uint256) {
        uint256 first = uint8(text[0]);
        // "1" to "3", "m" and "n".
        if ((first >= 0x31 && first <= 0x33) || first == 0x6d || first == 0x6e) return 0;

        for (uint256 i = 2; i <= 4 && i < text.length; ++i) {
            if (text[i] == "1") return i;
        }
        return 0;
    }

    function _decodeSegwit(bytes memory text, uint256 separator, Network network) private pure returns (bytes memory) {
        (bytes memory prefix, uint256 version, bytes memory program) = Bech32.decode(text, separator);
        if (keccak256(prefix) != keccak256(segwitPrefix(network))) revert WrongNetwork(network);
        if (version > 16) revert InvalidWitnessVersion(version);
        if (!_isProgramSize(version, program.length)) revert InvalidProgramSize(version, program.length);

        return bytes.concat(BitcoinScript.pushNumber(version), BitcoinScript.push(program));
    }

    function _decodeBase58(bytes memory text, Network network) private view returns (bytes memory) {
        bytes21 body = Base58Check.decode(text);
        bytes20 hash = bytes20(body << 8);
        if (body[0] == _versionByte(ScriptKind.P2PKH, network)) return BitcoinScript.p2pkh(hash);
        if (body[0] == _versionByte(ScriptKind.P2SH, network)) return BitcoinScript.p2sh(hash);
        revert WrongNetwork(network);
    }

    /// @dev BIP 141: `OP_0` or `OP_1` to `OP_16`, and then one direct push of 2 to 40 bytes.
    function _isWitnessProgram(bytes memory script) private pure returns (bool) {
        if (script.length < 4 || script.length > 42 || uint8(script[1]) != script.length - 2) return false;
        uint256 opcode = uint8(script[0]);
        return opcode == 0 || (opcode >= 0x51 && opcode <= 0x60);
    }

    function _isProgramSize(uint256 version, uint256 size) private pure returns (bool) {
        return version == 0 ? size == 20 || size == 32 : size >= 2 && size <= 40;
    }

    function _versionByte(ScriptKind kind, Network network) private pure returns (bytes1) {
        if (network == Network.Mainnet) return kind == ScriptKind.P2PKH ? bytes1(0x00) : bytes1(0x05);
        return kind == ScriptKind.P2PKH ? bytes1(0x6f) : bytes1(0xc4);
    }
}
