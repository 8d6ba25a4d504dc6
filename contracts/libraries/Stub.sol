// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bytes} from "@openzeppelin/contracts/utils/Bytes.sol";
import {Header} from "./BitcoinHeader.sol";
import {Summary} from "./Summary.sol";

/// @notice A stored block's Merkle root and its place in the chain, in one word. Its "rest" takes half of another.
/// @dev The root, in wire order, but for a gap at bits 96 to 127. The gap holds the block's distance from the
/// checkpoint, 31 bits, under a mark that tells a stub from a `Summary`, whose epoch id never reaches that bit.
///
/// The rest, from the high end and each as on the wire: the root's gap 32, time 32, version 32, nonce 32. The bits are
/// the epoch's.
type Stub is uint256;

using StubLib for Stub global;

library StubLib {
    uint256 private constant GAP_SHIFT = 96;
    uint256 private constant GAP = 0xffffffff000000000000000000000000;
    uint256 private constant MARK = 1 << 127;
    uint256 private constant TIME_AND_NONCE = 0xffffffff00000000ffffffff;

    /// @dev NOTE: `blockDistance` must be under 2^31.
    function from(Header header, uint256 blockDistance) internal pure returns (Stub) {
        return Stub.wrap((uint256(header.wireMerkleRoot()) & ~GAP) | MARK | (blockDistance << GAP_SHIFT));
    }

    /// @notice What a stub leaves out. Never zero for a block that has passed the rules, since its time is not.
    function restOf(Header header) internal pure returns (uint256 rest) {
        assembly ("memory-safe") {
            let gap := and(mload(add(header, 36)), GAP)
            rest := or(or(gap, shl(32, shr(224, mload(header)))), and(mload(add(header, 48)), TIME_AND_NONCE))
        }
    }

    /// @notice The rest for `height`, out of the word that it shares with the other height of its pair.
    function restIn(uint256 pair, uint256 height) internal pure returns (uint256) {
        return uint128(pair >> ((height & 1) << 7));
    }

    /// @dev NOTE: Only for a `pair` that has no rest for `height` yet.
    function withRest(uint256 pair, uint256 height, uint256 rest) internal pure returns (uint256) {
        return pair | (rest << ((height & 1) << 7));
    }

    /// @notice Whether a word is a stub, and neither a `Summary` nor empty.
    function isStub(uint256 word) internal pure returns (bool) {
        return word & MARK != 0;
    }

    function distance(Stub stub) internal pure returns (uint256) {
        return (Stub.unwrap(stub) & (GAP ^ MARK)) >> GAP_SHIFT;
    }

    /// @notice In wire order.
    function merkleRoot(Stub stub, uint256 rest) internal pure returns (bytes32) {
        return bytes32((Stub.unwrap(stub) & ~GAP) | (rest & GAP));
    }

    /// @notice The same as `SummaryLib.from` gives for the header with this `rest` and these `bits`.
    function toSummary(uint256 rest, uint256 bits, uint256 height, uint256 epochId) internal pure returns (Summary) {
        uint256 wireBits = uint32(Bytes.reverseBytes4(bytes4(uint32(bits))));
        uint256 fields = (((rest & TIME_AND_NONCE) | (wireBits << 32)) << 32) | uint32(rest >> 32);
        return Summary.wrap((fields << 128) | (epochId << 32) | height);
    }
}
