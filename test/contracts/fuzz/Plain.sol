// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice What the libraries do, done slowly: no assembly, no packing, and checked arithmetic.
library Plain {
    function hash256(bytes memory data) internal pure returns (bytes32) {
        return sha256(abi.encodePacked(sha256(data)));
    }

    function littleEndian(bytes memory data, uint256 offset, uint256 length) internal pure returns (uint256 value) {
        for (uint256 i = length; i > 0; --i) value = value * 256 + uint8(data[offset + i - 1]);
    }

    function slice(bytes memory data, uint256 offset, uint256 length) internal pure returns (bytes memory part) {
        part = new bytes(length);
        for (uint256 i = 0; i < length; ++i) part[i] = data[offset + i];
    }

    function random(bytes32 seed, uint256 index) internal pure returns (uint256) {
        return uint256(keccak256(abi.encode(seed, index)));
    }

    function randomBytes(bytes32 seed, uint256 length) internal pure returns (bytes memory data) {
        for (uint256 i = 0; data.length < length; ++i) data = abi.encodePacked(data, random(seed, i));
        return slice(data, 0, length);
    }

    /// @notice Bitcoin Core's median time past, for the block before index `end`.
    function median(uint256[] memory times, uint256 end) internal pure returns (uint256) {
        uint256[] memory sorted = new uint256[](end < 11 ? end : 11);
        for (uint256 i = 0; i < sorted.length; ++i) {
            uint256 place = i;
            for (; place > 0 && sorted[place - 1] > times[end - 1 - i]; --place) sorted[place] = sorted[place - 1];
            sorted[place] = times[end - 1 - i];
        }
        return sorted[sorted.length / 2];
    }
}
