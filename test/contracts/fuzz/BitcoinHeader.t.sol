// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {BitcoinHash} from "../../../contracts/libraries/BitcoinHash.sol";
import {BitcoinHeader, Header} from "../../../contracts/libraries/BitcoinHeader.sol";
import {Plain} from "./Plain.sol";

contract BitcoinHeaderTest {
    function testHashesAsSha256Twice(bytes memory data, bytes32 left, bytes32 right) external view {
        bytes32 before = keccak256(data);
        assert(BitcoinHash.hash256(data) == Plain.hash256(data));
        assert(BitcoinHash.hashPair(left, right) == Plain.hash256(abi.encodePacked(left, right)));
        assert(keccak256(data) == before);
    }

    function testReversesByteByByte(bytes32 hash) external pure {
        assert(uint256(BitcoinHash.reverse(hash)) == Plain.littleEndian(abi.encodePacked(hash), 0, 32));
    }

    function testReversesEachOfAList(int256[] calldata hashes) external pure {
        bytes memory reversed = BitcoinHash.reverseEach(hashes);
        bytes memory expected;
        for (uint256 i = 0; i < hashes.length; ++i) {
            expected = abi.encodePacked(expected, BitcoinHash.reverse(bytes32(uint256(hashes[i]))));
        }
        assert(keccak256(reversed) == keccak256(expected));
    }

    function testReadsEveryFieldOfAnyHeaderInABatch(bytes32 seed, uint8 count, uint8 index) external view {
        count = (count % 4) + 1;
        index %= count;
        bytes memory headers = Plain.randomBytes(seed, 80 * uint256(count));
        bytes memory raw = Plain.slice(headers, 80 * uint256(index), 80);

        _assertReads(BitcoinHeader.headerAt(headers, index), raw);
        if (index > 0) _assertReads(BitcoinHeader.headerAt(headers, index - 1).next(), raw);
        if (index + 1 < count) _assertReads(BitcoinHeader.headerAt(headers, index + 1).previous(), raw);
        assert(BitcoinHeader.count(headers.length) == count);
    }

    function testCopiesHeadersToMemoryOfTheirOwn(bytes32 seed, uint8 count) external view {
        this.assertCopies(Plain.randomBytes(seed, 80 * (uint256(count % 3) + 1)));
    }

    /// @dev The header at `gap` has any parent. Those from `end` on are linked too, and must not be followed.
    function testFollowsHeadersAsFarAsTheyLink(bytes32 seed, uint8 end, uint8 gap, bool padded) external view {
        end = (end % 5) + 1;
        gap = (gap % 6) + 1;
        bytes memory headers = Plain.randomBytes(seed, 80);
        bytes32[7] memory hashes;
        hashes[0] = Plain.hash256(headers);
        for (uint256 i = 1; i < end + (padded ? 1 : 0); ++i) {
            bytes32 parent = i == gap ? hashes[i - 1] ^ bytes32(1 << uint8(seed[0])) : hashes[i - 1];
            bytes memory raw = abi.encodePacked(bytes4(seed), parent, Plain.randomBytes(parent, 44));
            (headers, hashes[i]) = (abi.encodePacked(headers, raw), Plain.hash256(raw));
        }

        uint256 expected = gap < end ? gap : end;
        (uint256 linked, bytes32 lastHash) = BitcoinHeader.headerAt(headers, 0).follow(hashes[0], end);
        assert(linked == expected && lastHash == hashes[expected - 1]);
        assert(BitcoinHeader.firstUnlinked(headers, end) == expected);
        assert(BitcoinHeader.firstUnlinked(headers, 0) == 0);
    }

    function assertCopies(bytes calldata headers) external view {
        Header header = BitcoinHeader.first(headers);
        (bytes memory batch, uint256 count) = BitcoinHeader.copy(headers);
        // Allocated after the copies, which it would overwrite if they had not moved the free pointer.
        _assertReads(header, headers[:80]);
        assert(keccak256(batch) == keccak256(headers) && count * 80 == headers.length);
    }

    function _assertReads(Header header, bytes memory raw) private view {
        assert(header.version() == int32(uint32(Plain.littleEndian(raw, 0, 4))));
        assert(uint256(header.parent()) == Plain.littleEndian(raw, 4, 32));
        assert(uint256(header.merkleRoot()) == Plain.littleEndian(raw, 36, 32));
        assert(header.time() == Plain.littleEndian(raw, 68, 4));
        assert(header.bits() == Plain.littleEndian(raw, 72, 4));
        assert(header.nonce() == Plain.littleEndian(raw, 76, 4));
        (int256 version, uint256 time, uint256 bits) = header.ruleFields();
        assert(version == header.version() && time == header.time() && bits == header.bits());
        assert(header.wireParent() == bytes32(Plain.slice(raw, 4, 32)));
        assert(header.wireMerkleRoot() == bytes32(Plain.slice(raw, 36, 32)));
        assert(header.wireHash() == Plain.hash256(raw));
        assert(uint256(header.hash()) == Plain.littleEndian(abi.encodePacked(Plain.hash256(raw)), 0, 32));
    }
}
