// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Span, SpanLib} from "./Span.sol";

/// @title Bitcoin's numbers and byte strings, read from calldata or memory
/// @notice Each function checks its bounds, so nothing that is built on them reads past the end of `data`.
library WireReader {
    /// @notice The data has `length` bytes, and what it announces needs at least `needed`.
    error CutOff(uint256 length, uint256 needed);

    /// @notice The length or count at `offset` takes more bytes than its `value` needs. Bitcoin refuses that.
    error NonMinimalLength(uint256 offset, uint256 value);

    /// @return end The offset `size` bytes on.
    function skip(Span data, uint256 offset, uint256 size) internal pure returns (uint256 end) {
        end = offset + size;
        if (end > data.length()) revert CutOff(data.length(), end);
    }

    /// @notice A little-endian number of `size` bytes, at most 32.
    function readUint(Span data, uint256 offset, uint256 size) internal pure returns (uint256 value) {
        skip(data, offset, size);
        uint256 word = uint256(data.wordAt(offset));
        for (uint256 i = 0; i < size; ++i) {
            value |= (word >> 248) << (i << 3);
            word <<= 8;
        }
    }

    /// @notice A CompactSize: one byte below 0xfd, else 0xfd, 0xfe or 0xff and then 2, 4 or 8 bytes.
    function readLength(Span data, uint256 offset) internal pure returns (uint256 value, uint256 end) {
        end = skip(data, offset, 1);
        value = data.byteAt(offset);
        if (value < 0xfd) return (value, end);

        uint256 size = 2 << (value - 0xfd);
        uint256 least = size == 2 ? 0xfd : 1 << (4 * size);
        value = readUint(data, end, size);
        if (value < least) revert NonMinimalLength(offset, value);
        end += size;
    }

    /// @notice A length, then that many bytes.
    function readBytes(Span data, uint256 offset) internal pure returns (Span value, uint256 end) {
        (uint256 size, uint256 start) = readLength(data, offset);
        end = skip(data, start, size);
        value = data.slice(start, end);
    }

    // ---- The same, for calldata

    function skip(bytes calldata data, uint256 offset, uint256 size) internal pure returns (uint256 end) {
        return skip(SpanLib.ofCalldata(data), offset, size);
    }

    function readUint(bytes calldata data, uint256 offset, uint256 size) internal pure returns (uint256 value) {
        return readUint(SpanLib.ofCalldata(data), offset, size);
    }

    function readLength(bytes calldata data, uint256 offset) internal pure returns (uint256 value, uint256 end) {
        return readLength(SpanLib.ofCalldata(data), offset);
    }

    function readBytes(bytes calldata data, uint256 offset) internal pure returns (bytes calldata value, uint256 end) {
        Span span;
        (span, end) = readBytes(SpanLib.ofCalldata(data), offset);
        value = data[end - span.length():end];
    }
}
