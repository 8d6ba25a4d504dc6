// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {BranchFault, MerkleBranch} from "../../../contracts/libraries/MerkleBranch.sol";
import {Plain} from "./Plain.sol";

contract MerkleBranchTest {
    function testFoldsAsAPlainLoop(bytes32 seed, uint8 depth, uint32 index, uint8 copyAt) external view {
        depth %= 16;
        index %= uint32(3 << depth) / 2;
        bytes32 node = seed;
        bytes memory siblings;
        bool padded = false;
        for (uint256 level = 0; level < depth; ++level) {
            bytes32 sibling = level == copyAt % 24 ? node : bytes32(Plain.random(seed, level));
            bool isRight = (index / 2 ** level) % 2 == 1;
            padded = padded || (isRight && sibling == node);
            siblings = abi.encodePacked(siblings, sibling);
            node = Plain.hash256(isRight ? abi.encodePacked(sibling, node) : abi.encodePacked(node, sibling));
        }

        (bytes32 root, BranchFault fault) = MerkleBranch.tryRoot(seed, index, siblings);
        assert(root == node);
        if (index >= 2 ** uint256(depth)) assert(fault == BranchFault.IndexOutOfRange);
        else assert(fault == (padded ? BranchFault.DuplicateSibling : BranchFault.None));
    }

    /// @dev Random bytes never read as a transaction, so this makes one and then tries a change to each byte.
    function testReadsAPairAsAParserDoes(bytes32 seed) external view {
        bytes memory pair = Plain.randomBytes(seed, 64);
        uint8 size = uint8(seed[0]) % 5;
        (pair[4], pair[39], pair[40], pair[41]) = (0x01, pair[39] & 0x01, 0, bytes1(size));
        if (uint8(seed[1]) % 4 == 0) for (uint256 i = 37; i < 41; ++i) pair[i] = 0xff;
        (pair[46 + size], pair[53 + size], pair[54 + size]) = (0x01, pair[53 + size] & 0x03, 0);
        pair[55 + size] = bytes1(4 - size);
        assert(_reads(pair));

        for (uint256 i = 0; i < 64; ++i) {
            bytes1 before = pair[i];
            pair[i] = bytes1(uint8(Plain.random(seed, 100 + i) % (i % 2 == uint8(seed[2]) % 2 ? 9 : 256)));
            assert(_reads(pair) == _parses(pair));
            pair[i] = before;
        }
    }

    function _reads(bytes memory pair) private view returns (bool) {
        (bytes32 left, bytes32 right) = abi.decode(pair, (bytes32, bytes32));
        bool reads = MerkleBranch.readsAsTransaction(left, right);

        // The climb's sieve must let every such pair through to the rules, from either side.
        (, BranchFault fromLeft) = MerkleBranch.tryRoot(left, 0, abi.encodePacked(right));
        (, BranchFault fromRight) = MerkleBranch.tryRoot(right, 1, abi.encodePacked(left));
        assert(reads == (fromLeft == BranchFault.Ambiguous) && fromLeft == fromRight);
        return reads;
    }

    function _parses(bytes memory rawTx) private pure returns (bool) {
        if (rawTx[4] != 0x01) return false;
        uint256 outputIndex = Plain.littleEndian(rawTx, 37, 4);
        if (outputIndex >= 2 ** 17 && outputIndex != 2 ** 32 - 1) return false;

        uint256 cursor = 42 + uint256(uint8(rawTx[41])) + 4;
        if (cursor + 10 > 60 || rawTx[cursor] != 0x01) return false;
        if (Plain.littleEndian(rawTx, cursor + 1, 8) > 21_000_000 * 1e8) return false;
        return cursor + 10 + uint8(rawTx[cursor + 9]) + 4 == 64;
    }
}
