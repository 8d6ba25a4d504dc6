// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {HeadersNotLinked, InvalidHeadersLength} from "../interfaces/Errors.sol";
import {BitcoinHash} from "./BitcoinHash.sol";

/// @notice Points at a header's 80 bytes in memory. Get one from `BitcoinHeader.headerAt`.
type Header is uint256;

using BitcoinHeader for Header global;

/// @title Reads block headers where they lie
/// @dev Layout: version 0, parent 4, Merkle root 36, time 68, bits 72, nonce 76. Numbers are little-endian. A hash is
/// in explorer order unless its name says `wire`.
library BitcoinHeader {
    uint256 internal constant SIZE = 80;

    /// @notice How many headers `length` bytes hold. Reverts for none, or for a part of one.
    function count(uint256 length) internal pure returns (uint256) {
        if (length == 0) revert InvalidHeadersLength(length);
        if (length % SIZE != 0) revert InvalidHeadersLength(length);
        return length / SIZE;
    }

    /// @notice The header at `index`, counted from 0.
    function headerAt(bytes memory headers, uint256 index) internal pure returns (Header header) {
        if (index >= headers.length / SIZE) revert InvalidHeadersLength(headers.length);
        assembly ("memory-safe") {
            header := add(add(headers, 32), mul(index, SIZE))
        }
    }

    /// @notice A copy of the first of `headers`, which must be a whole number of them.
    function first(bytes calldata headers) internal pure returns (Header header) {
        if (headers.length != SIZE) count(headers.length);
        assembly ("memory-safe") {
            header := mload(0x40)
            mstore(0x40, add(header, 96))
            calldatacopy(header, headers.offset, SIZE)
        }
    }

    /// @notice `headers` in memory, for less gas than the compiler's own copy, and how many they are.
    function copy(bytes calldata headers) internal pure returns (bytes memory batch, uint256 batchCount) {
        batchCount = count(headers.length);
        assembly ("memory-safe") {
            batch := mload(0x40)
            mstore(0x40, add(add(batch, headers.length), 32))
            mstore(batch, headers.length)
            calldatacopy(add(batch, 32), headers.offset, headers.length)
        }
    }

    /// @notice The header that follows in memory.
    /// @dev NOTE: Unchecked. The caller keeps count.
    function next(Header header) internal pure returns (Header) {
        unchecked {
            return Header.wrap(Header.unwrap(header) + SIZE);
        }
    }

    /// @notice The header that comes before in memory.
    /// @dev NOTE: Unchecked. The caller keeps count.
    function previous(Header header) internal pure returns (Header) {
        unchecked {
            return Header.wrap(Header.unwrap(header) - SIZE);
        }
    }

    /// @notice The index of the first header that is not the child of the one before it, or `end` if none below is.
    function firstUnlinked(bytes memory headers, uint256 end) internal view returns (uint256) {
        if (end == 0) return 0;
        headerAt(headers, end - 1); // reverts unless there are that many
        Header header = headerAt(headers, 0);
        (uint256 linked, ) = header.follow(header.wireHash(), end);
        return linked;
    }

    /// @notice Follows `header` through those after it in memory, while each is the child of the one before.
    /// @dev `BitcoinHash.hashMemory` written out, since assembly cannot call it, and an old proof takes 31 turns.
    /// NOTE: Unchecked. The caller keeps count.
    /// @param firstHash That of `header`, in wire order.
    /// @param end How many headers there are, from `header` on. At least one.
    /// @return linked How many of them form a chain.
    /// @return lastHash That of the chain's last, in wire order.
    function follow(
        Header header,
        bytes32 firstHash,
        uint256 end
    ) internal view returns (uint256 linked, bytes32 lastHash) {
        assembly ("memory-safe") {
            mstore(0, firstHash)
            let limit := add(header, mul(end, SIZE))
            let child := add(header, SIZE)
            let hashed := 1
            // While there is a child, and no difference between its parent and the last hash.
            for {} gt(lt(child, limit), xor(mload(add(child, 4)), mload(0))) {} {
                hashed := and(staticcall(gas(), 2, child, SIZE, 0, 32), hashed)
                hashed := and(staticcall(gas(), 2, 0, 32, 0, 32), hashed)
                child := add(child, SIZE)
            }
            // The precompile fails only for want of gas.
            if iszero(hashed) {
                revert(0, 0)
            }
            linked := div(sub(child, header), SIZE)
            lastHash := mload(0)
        }
    }

    /// @notice Reverts unless the headers below index `end` form a chain.
    function requireLinked(bytes memory headers, uint256 end) internal view {
        uint256 index = firstUnlinked(headers, end);
        if (index != end) revert HeadersNotLinked(index);
    }

    function hash(Header header) internal view returns (bytes32) {
        return BitcoinHash.reverse(header.wireHash());
    }

    function parent(Header header) internal pure returns (bytes32) {
        return BitcoinHash.reverse(header.wireParent());
    }

    function merkleRoot(Header header) internal pure returns (bytes32) {
        return BitcoinHash.reverse(header.wireMerkleRoot());
    }

    function wireHash(Header header) internal view returns (bytes32) {
        return BitcoinHash.hashMemory(Header.unwrap(header), SIZE);
    }

    function wireParent(Header header) internal pure returns (bytes32) {
        return _word(header, 4);
    }

    function wireMerkleRoot(Header header) internal pure returns (bytes32) {
        return _word(header, 36);
    }

    /// @dev Signed, as in Bitcoin Core.
    function version(Header header) internal pure returns (int32) {
        return int32(_uint32(header, 0));
    }

    function time(Header header) internal pure returns (uint32) {
        return _uint32(header, 68);
    }

    function bits(Header header) internal pure returns (uint32) {
        return _uint32(header, 72);
    }

    function nonce(Header header) internal pure returns (uint32) {
        return _uint32(header, 76);
    }

    /// @notice `version`, `time` and `bits` together, for less gas than one by one.
    function ruleFields(Header header) internal pure returns (int256 version_, uint256 time_, uint256 bits_) {
        assembly ("memory-safe") {
            // Time, bits and version side by side in 12 bytes; then the bytes of each are turned round.
            let x := or(shl(32, mload(add(header, 44))), shr(224, mload(header)))
            x := xor(x, mul(0x101, and(xor(x, shr(8, x)), 0x00ff00ff00ff00ff00ff00ff)))
            x := xor(x, mul(0x10001, and(xor(x, shr(16, x)), 0x0000ffff0000ffff0000ffff)))
            version_ := signextend(3, x)
            time_ := and(shr(64, x), 0xffffffff)
            bits_ := and(shr(32, x), 0xffffffff)
        }
    }

    function _word(Header header, uint256 offset) private pure returns (bytes32 word) {
        assembly ("memory-safe") {
            word := mload(add(header, offset))
        }
    }

    /// @dev Loads the word that ends with the field, so it never reads past the header.
    function _uint32(Header header, uint256 offset) private pure returns (uint32 value) {
        assembly ("memory-safe") {
            let word := mload(add(header, sub(offset, 28)))
            value := or(
                or(byte(28, word), shl(8, byte(29, word))),
                or(shl(16, byte(30, word)), shl(24, byte(31, word)))
            )
        }
    }
}
