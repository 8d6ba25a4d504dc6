// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bytes} from "@openzeppelin/contracts/utils/Bytes.sol";
import {Header} from "./BitcoinHeader.sol";

/// @notice All of a stored block but its Merkle root and its parent, in one word. Zero for an unknown block.
/// @dev From the high end: time, bits and nonce as on the wire 96, version as on the wire 32, epoch id 96, height 32.
type Summary is uint256;

using SummaryLib for Summary global;

library SummaryLib {
    function from(Header header, uint256 blockHeight, uint256 id) internal pure returns (Summary summary) {
        assembly ("memory-safe") {
            let fields := or(shl(160, mload(add(header, 48))), shl(128, shr(224, mload(header))))
            summary := or(fields, or(shl(32, id), blockHeight))
        }
    }

    function exists(Summary summary) internal pure returns (bool) {
        return Summary.unwrap(summary) != 0;
    }

    function height(Summary summary) internal pure returns (uint256) {
        return uint32(Summary.unwrap(summary));
    }

    function epochId(Summary summary) internal pure returns (uint256) {
        return uint96(Summary.unwrap(summary) >> 32);
    }

    function time(Summary summary) internal pure returns (uint256) {
        return uint32(Bytes.reverseBytes4(bytes4(bytes32(Summary.unwrap(summary)))));
    }

    function bits(Summary summary) internal pure returns (uint256) {
        return uint32(Bytes.reverseBytes4(bytes4(bytes32(Summary.unwrap(summary) << 32))));
    }

    /// @notice The header's 80 bytes, given its two hashes in wire order.
    function encode(Summary summary, bytes32 parent, bytes32 merkleRoot) internal pure returns (bytes memory) {
        bytes32 word = bytes32(Summary.unwrap(summary));
        return abi.encodePacked(bytes4(word << 96), parent, merkleRoot, bytes12(word));
    }
}
