// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {BitcoinHash} from "./BitcoinHash.sol";

/// @title The text of a P2PKH or P2SH address
/// @dev A version byte, a 20-byte hash and four bytes of checksum make one number, which fits a word. It is written in
/// base 58, after a "1" for each of its leading zero bytes.
library Base58Check {
    bytes private constant ALPHABET = "123456789ABCDEFGHJKLMNPQRSTUVWXYZabcdefghijkmnopqrstuvwxyz";

    uint256 private constant SIZE = 25;
    uint256 private constant MAX_DIGITS = 35;

    error InvalidBase58Char(bytes1 character);

    /// @notice These `length` characters do not hold the 25 bytes of an address.
    error InvalidBase58Length(uint256 length);

    /// @notice A character is mistyped.
    error InvalidBase58Checksum();

    /// @param body The version byte, then the hash.
    function encode(bytes21 body) internal view returns (string memory) {
        uint256 number = _withChecksum(body);
        uint256 length = SIZE - _digitCount(number, 256) + _digitCount(number, 58);

        bytes memory alphabet = ALPHABET;
        bytes memory text = new bytes(length);
        for (; length > 0; number /= 58) text[--length] = alphabet[number % 58];
        return string(text);
    }

    /// @return body The version byte, then the hash.
    function decode(bytes memory text) internal view returns (bytes21 body) {
        uint256 number = 0;
        uint256 zeros = 0;
        for (uint256 i = 0; i < text.length; ++i) {
            // It overflows only for more digits than pass the check below.
            unchecked {
                number = number * 58 + _valueOf(text[i]);
                if (number == 0) ++zeros;
            }
        }
        if (text.length > MAX_DIGITS || zeros + _digitCount(number, 256) != SIZE) {
            revert InvalidBase58Length(text.length);
        }

        body = bytes21(uint168(number >> 32));
        if (_withChecksum(body) != number) revert InvalidBase58Checksum();
    }

    function _withChecksum(bytes21 body) private view returns (uint256) {
        return (uint256(uint168(body)) << 32) | (uint256(BitcoinHash.hash256(abi.encodePacked(body))) >> 224);
    }

    function _digitCount(uint256 number, uint256 base) private pure returns (uint256 count) {
        unchecked {
            for (; number != 0; number /= base) ++count;
        }
    }

    /// @dev A character below the start of a range wraps round to a number above its size.
    function _valueOf(bytes1 character) private pure returns (uint256) {
        uint256 code = uint8(character);
        unchecked {
            if (code - 0x6d < 14) return code - 0x6d + 44; // m to z
            if (code - 0x61 < 11) return code - 0x61 + 33; // a to k
            if (code - 0x50 < 11) return code - 0x50 + 22; // P to Z
            if (code - 0x4a < 5) return code - 0x4a + 17; // J to N
            if (code - 0x41 < 8) return code - 0x41 + 9; // A to H
            if (code - 0x31 < 9) return code - 0x31; // 1 to 9
        }
        revert InvalidBase58Char(character);
    }
}
