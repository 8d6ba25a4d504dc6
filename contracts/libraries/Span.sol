// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Points at bytes in calldata or in memory, so that one parser reads both without copying them.
/// @dev From the low end: the length 128, the address 64, nothing 63, and a bit that is set for memory.
/// NOTE: It means nothing outside the current call.
type Span is uint256;

using SpanLib for Span global;

library SpanLib {
    uint256 private constant IN_MEMORY = 1 << 127;

    function ofCalldata(bytes calldata data) internal pure returns (Span) {
        uint256 offset;
        assembly ("memory-safe") {
            offset := data.offset
        }
        // The ABI decoder lets an empty member of a struct have any offset.
        return create(uint64(offset), data.length);
    }

    function ofMemory(bytes memory data) internal pure returns (Span) {
        uint256 pointer;
        assembly ("memory-safe") {
            pointer := add(data, 32)
        }
        return create(IN_MEMORY | pointer, data.length);
    }

    /// @notice Puts a span together again from its `position` and `length`.
    function create(uint256 position_, uint256 length_) internal pure returns (Span) {
        return Span.wrap((position_ << 128) | length_);
    }

    /// @notice The address, with the bit for memory.
    function position(Span self) internal pure returns (uint256) {
        return Span.unwrap(self) >> 128;
    }

    function length(Span self) internal pure returns (uint256) {
        return uint128(Span.unwrap(self));
    }

    /// @dev NOTE: Unchecked. The caller keeps `start <= end <= length`.
    function slice(Span self, uint256 start, uint256 end) internal pure returns (Span) {
        unchecked {
            return create(position(self) + start, end - start);
        }
    }

    /// @notice The 32 bytes from `offset` on.
    /// @dev NOTE: Unchecked. Those past the span's end are whatever lies there.
    function wordAt(Span self, uint256 offset) internal pure returns (bytes32 word) {
        uint256 from = _address(self);
        if (_isInMemory(self)) {
            assembly ("memory-safe") {
                word := mload(add(from, offset))
            }
        } else {
            assembly ("memory-safe") {
                word := calldataload(add(from, offset))
            }
        }
    }

    /// @dev NOTE: Unchecked, as `wordAt` is.
    function byteAt(Span self, uint256 offset) internal pure returns (uint256) {
        return uint256(wordAt(self, offset)) >> 248;
    }

    /// @dev Reverts for a span of memory, whose position lies beyond any calldata.
    function toCalldata(Span self) internal pure returns (bytes calldata) {
        return msg.data[position(self):position(self) + length(self)];
    }

    /// @notice A copy of the bytes.
    function toMemory(Span self) internal pure returns (bytes memory data) {
        data = new bytes(length(self));
        copyInto(self, data, 0);
    }

    /// @dev NOTE: Unchecked. The caller has made `target` long enough.
    function copyInto(Span self, bytes memory target, uint256 offset) internal pure {
        (uint256 from, uint256 size) = (_address(self), length(self));
        if (_isInMemory(self)) {
            assembly ("memory-safe") {
                mcopy(add(add(target, 32), offset), from, size)
            }
        } else {
            assembly ("memory-safe") {
                calldatacopy(add(add(target, 32), offset), from, size)
            }
        }
    }

    /// @dev `keccak256` would keep its copy of calldata, and memory costs more the more of it is taken.
    function keccak(Span self) internal pure returns (bytes32 hash) {
        (uint256 from, uint256 size) = (_address(self), length(self));
        if (_isInMemory(self)) {
            assembly ("memory-safe") {
                hash := keccak256(from, size)
            }
        } else {
            assembly ("memory-safe") {
                calldatacopy(mload(0x40), from, size)
                hash := keccak256(mload(0x40), size)
            }
        }
    }

    function _isInMemory(Span self) private pure returns (bool) {
        return Span.unwrap(self) >> 255 != 0;
    }

    function _address(Span self) private pure returns (uint256) {
        return uint64(position(self));
    }
}
