// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title The text of a segwit address: bech32 for version 0 (BIP 173), and bech32m for the others (BIP 350)
/// @dev Use it through `BitcoinAddress`, which checks the length, the prefix, the version and the program's size.
/// The text is a prefix, a "1", and then groups of five bits: the version, the program and six of checksum.
library Bech32 {
    bytes32 private constant ALPHABET = "qpzry9x8gf2tvdw0s3jn54khce6mua7l";

    /// @dev The values of "0" to "9" and of "a" to "z". 0xff is for those that the alphabet lacks.
    bytes10 private constant DIGIT_VALUES = hex"0fff0a1115141a1e0705";
    bytes26 private constant LETTER_VALUES = hex"1dff180d19090817ff12161f1b13ff010003100b1c0c0e060402";
    uint256 private constant NO_VALUE = 0xff;

    /// @dev The bit that tells a lower-case letter from its capital.
    uint256 private constant LOWER_CASE = 0x20;

    /// @dev What the checksum of a whole address comes to.
    uint256 private constant BECH32 = 1;
    uint256 private constant BECH32M = 0x2bc830a3;
    uint256 private constant CHECKSUM_SIZE = 6;

    error InvalidBech32Char(bytes1 character);

    /// @notice It must be all in lower case, or all in upper case.
    error MixedCase();

    /// @notice A character is mistyped, missing or one too many.
    error InvalidBech32Checksum();

    /// @notice The checksum is bech32 where this witness version needs bech32m, or the other way round.
    error WrongChecksumVariant(uint256 version);

    /// @notice There is nothing between the prefix and the checksum.
    error NoWitnessVersion();

    /// @notice The bits after the program's last byte are more than four, or not zero.
    error InvalidPadding();

    /// @param prefix In lower case.
    /// @param version Below 32.
    function encode(bytes memory prefix, uint256 version, bytes memory program) internal pure returns (string memory) {
        unchecked {
            bytes memory groups = _toGroups(version, program);
            uint256 checksum = _checksum(prefix, groups) ^ _variant(version);
            for (uint256 i = 1; i <= CHECKSUM_SIZE; ++i) {
                _set(groups, groups.length - i, checksum & 31);
                checksum >>= 5;
            }
            for (uint256 i = 0; i < groups.length; ++i) _set(groups, i, uint8(ALPHABET[_get(groups, i)]));
            return string(abi.encodePacked(prefix, "1", groups));
        }
    }

    /// @param separator Where the "1" stands.
    /// @return prefix In lower case.
    function decode(
        bytes memory text,
        uint256 separator
    ) internal pure returns (bytes memory prefix, uint256 version, bytes memory program) {
        bytes memory groups;
        (prefix, groups) = _split(text, separator);

        uint256 checksum = _checksum(prefix, groups);
        if (checksum != BECH32 && checksum != BECH32M) revert InvalidBech32Checksum();
        if (groups.length <= CHECKSUM_SIZE) revert NoWitnessVersion();

        version = _get(groups, 0);
        if (checksum != _variant(version)) revert WrongChecksumVariant(version);
        program = _toProgram(groups);
    }

    function _variant(uint256 version) private pure returns (uint256) {
        return version == 0 ? BECH32 : BECH32M;
    }

    /// @return prefix In lower case.
    /// @return groups The value of each character after the separator.
    function _split(
        bytes memory text,
        uint256 separator
    ) private pure returns (bytes memory prefix, bytes memory groups) {
        prefix = new bytes(separator);
        groups = new bytes(text.length - separator - 1);
        // The bit 1 is for a capital, and the bit 2 for a lower-case letter.
        uint256 cases = 0;

        unchecked {
            for (uint256 i = 0; i < text.length; ++i) {
                uint256 character = _get(text, i);
                uint256 value = NO_VALUE;
                // A character below the start of a range wraps round to a number above its size.
                uint256 letter = (character | LOWER_CASE) - 0x61;
                if (letter < 26) {
                    cases |= 1 + (character & LOWER_CASE) / LOWER_CASE;
                    character |= LOWER_CASE;
                    value = uint8(LETTER_VALUES[letter]);
                } else if (character - 0x30 < 10) {
                    value = uint8(DIGIT_VALUES[character - 0x30]);
                }

                if (i > separator) {
                    if (value == NO_VALUE) revert InvalidBech32Char(text[i]);
                    _set(groups, i - separator - 1, value);
                } else if (i != separator) {
                    _set(prefix, i, character);
                }
            }
        }
        if (cases == 3) revert MixedCase();
    }

    /// @dev The version, the program padded with zero bits, and zeros where the checksum will be.
    function _toGroups(uint256 version, bytes memory program) private pure returns (bytes memory groups) {
        unchecked {
            groups = new bytes(1 + (program.length * 8 + 4) / 5 + CHECKSUM_SIZE);
            _set(groups, 0, version);

            uint256 count = 1;
            uint256 pending = 0;
            uint256 bits = 0;
            for (uint256 i = 0; i < program.length; ++i) {
                pending = (pending << 8) | _get(program, i);
                for (bits += 8; bits >= 5; bits -= 5) _set(groups, count++, (pending >> (bits - 5)) & 31);
            }
            // With no bits left, this writes a zero over the checksum's first.
            _set(groups, count, (pending << (5 - bits)) & 31);
        }
    }

    function _toProgram(bytes memory groups) private pure returns (bytes memory program) {
        unchecked {
            uint256 end = groups.length - CHECKSUM_SIZE;
            program = new bytes(((end - 1) * 5) / 8);

            uint256 count = 0;
            uint256 pending = 0;
            uint256 bits = 0;
            for (uint256 i = 1; i < end; ++i) {
                pending = (pending << 5) | _get(groups, i);
                bits += 5;
                if (bits < 8) continue;
                bits -= 8;
                _set(program, count++, pending >> bits);
            }
            if (bits > 4 || pending & ((1 << bits) - 1) != 0) revert InvalidPadding();
        }
    }

    /// @dev BIP 173's `polymod`, over the prefix's high bits, a zero, its low bits, and the groups.
    function _checksum(bytes memory prefix, bytes memory groups) private pure returns (uint256) {
        bytes memory high = new bytes(prefix.length + 1);
        bytes memory low = new bytes(prefix.length);
        for (uint256 i = 0; i < prefix.length; ++i) {
            _set(high, i, _get(prefix, i) >> 5);
            _set(low, i, _get(prefix, i) & 31);
        }
        return _polymod(bytes.concat(high, low, groups));
    }

    function _polymod(bytes memory groups) private pure returns (uint256 checksum) {
        checksum = 1;
        unchecked {
            for (uint256 i = 0; i < groups.length; ++i) {
                uint256 top = checksum >> 25;
                checksum = ((checksum & 0x1ffffff) << 5) ^ _get(groups, i);
                checksum ^= (top & 1) * 0x3b6a57b2;
                checksum ^= ((top >> 1) & 1) * 0x26508e6d;
                checksum ^= ((top >> 2) & 1) * 0x1ea119fa;
                checksum ^= ((top >> 3) & 1) * 0x3d4233dd;
                checksum ^= (top >> 4) * 0x2a1462b3;
            }
        }
    }

    /// @dev `data[index]`, for a caller that keeps within bounds. The compiler's check adds 40% to an address's gas.
    function _get(bytes memory data, uint256 index) private pure returns (uint256 value) {
        assembly ("memory-safe") {
            value := byte(0, mload(add(add(data, 32), index)))
        }
    }

    /// @dev Stores the low byte of `value`. Unchecked, as `_get` is.
    function _set(bytes memory data, uint256 index, uint256 value) private pure {
        assembly ("memory-safe") {
            mstore8(add(add(data, 32), index), value)
        }
    }
}
