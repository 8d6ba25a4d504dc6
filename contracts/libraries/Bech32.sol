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
                groups[groups.length - i] = bytes1(uint8(checksum & 31));
                checksum >>= 5;
            }
            for (uint256 i = 0; i < groups.length; ++i) groups[i] = ALPHABET[uint8(groups[i])];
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

        version = uint8(groups[0]);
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
        bool hasLower = false;
        bool hasUpper = false;

        unchecked {
            for (uint256 i = 0; i < text.length; ++i) {
                uint256 character = uint8(text[i]);
                // A character below the start of a range wraps round to a number above its size.
                if (character - 0x61 < 26) {
                    hasLower = true;
                } else if (character - 0x41 < 26) {
                    hasUpper = true;
                    character += 0x20;
                }

                if (i > separator) groups[i - separator - 1] = _valueOf(character, text[i]);
                else if (i != separator) prefix[i] = bytes1(uint8(character));
            }
        }
        if (hasLower && hasUpper) revert MixedCase();
    }

    function _valueOf(uint256 lowerCase, bytes1 typed) private pure returns (bytes1 value) {
        value = bytes1(uint8(NO_VALUE));
        unchecked {
            if (lowerCase - 0x61 < 26) value = LETTER_VALUES[lowerCase - 0x61];
            else if (lowerCase - 0x30 < 10) value = DIGIT_VALUES[lowerCase - 0x30];
        }
        if (uint8(value) == NO_VALUE) revert InvalidBech32Char(typed);
    }

    /// @dev The version, the program padded with zero bits, and zeros where the checksum will be.
    function _toGroups(uint256 version, bytes memory program) private pure returns (bytes memory groups) {
        unchecked {
            groups = new bytes(1 + (program.length * 8 + 4) / 5 + CHECKSUM_SIZE);
            groups[0] = bytes1(uint8(version));

            uint256 count = 1;
            uint256 pending = 0;
            uint256 bits = 0;
            for (uint256 i = 0; i < program.length; ++i) {
                pending = (pending << 8) | uint8(program[i]);
                for (bits += 8; bits >= 5; bits -= 5) groups[count++] = bytes1(uint8((pending >> (bits - 5)) & 31));
            }
            // With no bits left, this writes a zero over the checksum's first.
            groups[count] = bytes1(uint8((pending << (5 - bits)) & 31));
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
                pending = (pending << 5) | uint8(groups[i]);
                bits += 5;
                if (bits < 8) continue;
                bits -= 8;
                program[count++] = bytes1(uint8(pending >> bits));
            }
            if (bits > 4 || pending & ((1 << bits) - 1) != 0) revert InvalidPadding();
        }
    }

    /// @dev BIP 173's `polymod`, over the prefix's high bits, a zero, its low bits, and the groups.
    function _checksum(bytes memory prefix, bytes memory groups) private pure returns (uint256 checksum) {
        checksum = 1;
        for (uint256 i = 0; i < prefix.length; ++i) checksum = _step(checksum, uint8(prefix[i]) >> 5);
        checksum = _step(checksum, 0);
        for (uint256 i = 0; i < prefix.length; ++i) checksum = _step(checksum, uint8(prefix[i]) & 31);
        for (uint256 i = 0; i < groups.length; ++i) checksum = _step(checksum, uint8(groups[i]));
    }

    function _step(uint256 checksum, uint256 group) private pure returns (uint256 next) {
        unchecked {
            next = ((checksum & 0x1ffffff) << 5) ^ group;
            next ^= ((checksum >> 25) & 1) * 0x3b6a57b2;
            next ^= ((checksum >> 26) & 1) * 0x26508e6d;
            next ^= ((checksum >> 27) & 1) * 0x1ea119fa;
            next ^= ((checksum >> 28) & 1) * 0x3d4233dd;
            next ^= ((checksum >> 29) & 1) * 0x2a1462b3;
        }
    }
}
