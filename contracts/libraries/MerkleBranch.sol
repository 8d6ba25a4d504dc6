// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bytes} from "@openzeppelin/contracts/utils/Bytes.sol";
import {AmbiguousBranch, DuplicateSibling, IndexOutOfRange, InvalidBranchLength} from "../interfaces/Errors.sol";
import {BitcoinHash} from "./BitcoinHash.sol";

/// @notice Why a branch proves nothing, whatever root it leads to.
enum BranchFault {
    None,
    Length,
    IndexOutOfRange,
    DuplicateSibling,
    Ambiguous
}

/// @title Walks a branch of a block's Merkle tree
/// @dev All hashes are in wire order. The tree has two flaws, and both are closed here. An odd level is padded with a
/// copy of its last node, which gives that node a second index. And leaves are hashed as pairs of nodes are, so the
/// halves of a 64-byte transaction can pass for nodes, with a made-up transaction below them.
library MerkleBranch {
    /// @dev No block is deeper than 17. A limit keeps `_climb`'s path within a word; it must be one under a power of 2.
    uint256 private constant MAX_DEPTH = 127;
    uint256 private constant MAX_OUTPUT_INDEX = 2 ** 17 - 1;
    uint256 private constant MAX_MONEY = 21_000_000e8;

    /// @dev In a 64-byte transaction, bytes 39 and 40 end the output index: 0000, 0100 or ffff. Adding 1 to the latter
    /// byte leaves only the low bit of each. Byte 41, the script's size, is under 8. One pair in 2^19 fits by chance.
    uint256 private constant SIEVE_CARRY = 0x0000000000000000010000000000000000000000000000000000000000000000;
    uint256 private constant SIEVE_MASK = 0x00000000000000fefef800000000000000000000000000000000000000000000;

    /// @notice The root that `leaf` leads to from position `index`. Reverts for a branch that breaks a rule.
    /// @param depthIsProved Whether the caller knows the tree to be as deep as `siblings`, which makes the check for
    /// 64-byte transactions needless.
    function root(
        bytes32 leaf,
        uint256 index,
        bytes memory siblings,
        bool depthIsProved
    ) internal view returns (bytes32) {
        if (!_isBranch(siblings)) revert InvalidBranchLength(siblings.length);

        (uint256 suspicion, bytes32 node) = _climb(leaf, index, siblings);
        if (suspicion != 0) _requireNoFault(leaf, index, siblings, depthIsProved);
        return node;
    }

    /// @notice As `root` for a tree of unknown depth, but returns the fault instead of reverting.
    function tryRoot(
        bytes32 leaf,
        uint256 index,
        bytes memory siblings
    ) internal view returns (bytes32 node, BranchFault fault) {
        if (!_isBranch(siblings)) return (0, BranchFault.Length);

        uint256 suspicion;
        (suspicion, node) = _climb(leaf, index, siblings);
        if (suspicion != 0) (fault, ) = findFault(leaf, index, siblings, false);
    }

    /// @notice The first rule that a branch breaks, and at which level.
    function findFault(
        bytes32 node,
        uint256 index,
        bytes memory siblings,
        bool depthIsProved
    ) internal view returns (BranchFault, uint256 level) {
        uint256 depth = siblings.length / 32;
        if (index >> depth != 0) return (BranchFault.IndexOutOfRange, depth);

        for (; level < depth; ++level) {
            bytes32 sibling = _sibling(siblings, level);
            bool isRight = (index >> level) & 1 == 1;
            if (isRight && node == sibling) return (BranchFault.DuplicateSibling, level);

            (bytes32 left, bytes32 right) = isRight ? (sibling, node) : (node, sibling);
            if (!depthIsProved && readsAsTransaction(left, right)) return (BranchFault.Ambiguous, level);
            node = BitcoinHash.hashPair(left, right);
        }
        return (BranchFault.None, 0);
    }

    /// @notice Whether 64 bytes are a transaction that a block could hold.
    /// @dev Such a one has one input, one output, and 4 bytes for the two scripts. With `s` bytes in the first:
    /// input count at 4, output index 37, script size 41, output count 46+s, value 47+s, script size 55+s. No block has
    /// room for 2^17 outputs. Without the bounds on index and value, an honest proof would fail every few years.
    function readsAsTransaction(bytes32 left, bytes32 right) internal pure returns (bool) {
        uint256 scriptSize = uint8(right[9]);
        if (left[4] != 0x01 || scriptSize > 4) return false;

        uint32 outputIndex = uint32(Bytes.reverseBytes4(bytes4(right << 40)));
        if (outputIndex > MAX_OUTPUT_INDEX && outputIndex != type(uint32).max) return false;

        bytes32 outputs = right << (8 * (14 + scriptSize));
        uint64 value = uint64(Bytes.reverseBytes8(bytes8(outputs << 8)));
        return outputs[0] == 0x01 && value <= MAX_MONEY && uint8(outputs[9]) == 4 - scriptSize;
    }

    function _requireNoFault(bytes32 leaf, uint256 index, bytes memory siblings, bool depthIsProved) private view {
        (BranchFault fault, uint256 level) = findFault(leaf, index, siblings, depthIsProved);
        if (fault == BranchFault.IndexOutOfRange) revert IndexOutOfRange(index, level);
        if (fault == BranchFault.DuplicateSibling) revert DuplicateSibling(level);
        if (fault == BranchFault.Ambiguous) revert AmbiguousBranch(level);
    }

    /// @dev Hashes up to the root, and on the way sifts out the few branches in which `findFault` could find anything.
    /// Each pair lies in the scratch space, and its hash goes straight to the side that it has in the next.
    /// The order of the results and of the last statements is the one for which the compiler shuffles the stack least.
    function _climb(
        bytes32 leaf,
        uint256 index,
        bytes memory siblings
    ) private view returns (uint256 suspicion, bytes32 node) {
        assembly ("memory-safe") {
            // The index's bits, moved up so that the current one is an offset of 0 or 32, and topped by a stop bit.
            let stopBit := shl(shr(5, mload(siblings)), 1)
            suspicion := div(index, stopBit)
            let path := shl(5, add(mod(index, stopBit), stopBit))
            mstore(and(path, 32), leaf)

            // Testing at the loop's end saves a jump for each level.
            if gt(path, 63) {
                for {
                    let sibling := add(siblings, 32)
                } 1 {} {
                    let side := and(not(path), 32)
                    mstore(side, mload(sibling))

                    // One factor is zero if the sibling is on the left and equals the node, the other if the pair gets
                    // through the sieve.
                    let right := mload(32)
                    if iszero(mul(or(xor(mload(0), right), side), and(add(right, SIEVE_CARRY), SIEVE_MASK))) {
                        suspicion := 1
                    }

                    // The precompile fails only for want of gas. Then it fails from there on, and `path` never ends.
                    pop(staticcall(gas(), 2, 0, 64, 0, 32))
                    sibling := add(sibling, 32)
                    path := shr(staticcall(gas(), 2, 0, 32, and(shr(1, path), 32), 32), path)
                    if iszero(gt(path, 63)) {
                        break
                    }
                }
            }
            node := mload(32)
        }
    }

    /// @dev Whether `siblings` is a whole number of hashes, and at most `MAX_DEPTH`.
    function _isBranch(bytes memory siblings) private pure returns (bool) {
        return siblings.length & ~(MAX_DEPTH << 5) == 0;
    }

    function _sibling(bytes memory siblings, uint256 level) private pure returns (bytes32 sibling) {
        assembly ("memory-safe") {
            sibling := mload(add(add(siblings, 32), mul(level, 32)))
        }
    }
}
