// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bytes} from "@openzeppelin/contracts/utils/Bytes.sol";
import {AmbiguousBranch, DuplicateSibling, IndexOutOfRange, InvalidBranchLength} from "../interfaces/Errors.sol";
import {BitcoinHash} from "./BitcoinHash.sol";

/// @notice Why a branch proves nothing, whatever root it leads to.
enum BranchFault {
    None,
    IndexOutOfRange,
    DuplicateSibling,
    Ambiguous
}

/// @title Walks a branch of a block's Merkle tree
/// @dev All hashes are in wire order. The tree has two flaws, and both are closed here. An odd level is padded with a
/// copy of its last node, which gives that node a second index. And leaves are hashed as pairs of nodes are, so the
/// halves of a 64-byte transaction can pass for nodes, with a made-up transaction below them.
library MerkleBranch {
    uint256 private constant MAX_OUTPUT_INDEX = 2 ** 17 - 1;
    uint256 private constant MAX_MONEY = 21_000_000e8;

    /// @notice The root that `leaf` leads to from position `index`. Reverts for a branch that breaks a rule.
    /// @param depthIsProved Whether the caller knows the tree to be as deep as `siblings`, which makes the check for
    /// 64-byte transactions needless.
    function root(
        bytes32 leaf,
        uint256 index,
        bytes memory siblings,
        bool depthIsProved
    ) internal view returns (bytes32) {
        if (siblings.length % 32 != 0) revert InvalidBranchLength(siblings.length);

        (bytes32 node, BranchFault fault, uint256 level) = fold(leaf, index, siblings, depthIsProved);
        if (fault == BranchFault.None) return node;
        if (fault == BranchFault.IndexOutOfRange) revert IndexOutOfRange(index, siblings.length / 32);
        if (fault == BranchFault.DuplicateSibling) revert DuplicateSibling(level);
        revert AmbiguousBranch(level);
    }

    /// @notice As `root`, but returns the fault nearest the root, with its level, instead of reverting.
    /// @dev NOTE: `siblings` must be a whole number of hashes.
    function fold(
        bytes32 node,
        uint256 index,
        bytes memory siblings,
        bool depthIsProved
    ) internal view returns (bytes32, BranchFault fault, uint256 level) {
        uint256 length = siblings.length;
        unchecked {
            for (uint256 offset = 0; offset < length; offset += 32) {
                bytes32 right = _sibling(siblings, offset);
                if (index & 1 != 0) {
                    if (node == right) (fault, level) = (BranchFault.DuplicateSibling, offset / 32);
                    (node, right) = (right, node);
                }
                // One pair in 256 gets past the first test, which is here to spare the others a call.
                if (node[4] == 0x01) {
                    if (!depthIsProved && readsAsTransaction(node, right)) {
                        (fault, level) = (BranchFault.Ambiguous, offset / 32);
                    }
                }
                node = BitcoinHash.hashPair(node, right);
                index >>= 1;
            }
        }
        if (index != 0) (fault, level) = (BranchFault.IndexOutOfRange, length / 32);
        return (node, fault, level);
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

    function _sibling(bytes memory siblings, uint256 offset) private pure returns (bytes32 sibling) {
        assembly ("memory-safe") {
            sibling := mload(add(add(siblings, 32), offset))
        }
    }
}
