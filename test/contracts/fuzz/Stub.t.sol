// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {BitcoinHeader, Header} from "../../../contracts/libraries/BitcoinHeader.sol";
import {Stub, StubLib} from "../../../contracts/libraries/Stub.sol";
import {Summary, SummaryLib} from "../../../contracts/libraries/Summary.sol";
import {Plain} from "./Plain.sol";

contract StubTest {
    function testRestIsFourOfTheHeadersFields(bytes32 seed) external pure {
        bytes memory raw = Plain.randomBytes(seed, 80);
        bytes memory fields = bytes.concat(
            Plain.slice(raw, 36 + 16, 4),
            Plain.slice(raw, 68, 4),
            Plain.slice(raw, 0, 4),
            Plain.slice(raw, 76, 4)
        );
        assert(StubLib.restOf(BitcoinHeader.headerAt(raw, 0)) == uint128(bytes16(fields)));
    }

    function testStubAndRestGiveBackTheHeader(bytes32 seed, uint32 distance, uint32 height, uint64 id) external pure {
        bytes memory raw = Plain.randomBytes(seed, 80);
        Header header = BitcoinHeader.headerAt(raw, 0);
        (Stub stub, uint256 rest) = (StubLib.from(header, distance / 2), StubLib.restOf(header));
        assert(StubLib.isStub(Stub.unwrap(stub)) && stub.distance() == distance / 2);

        Summary summary = StubLib.toSummary(rest, Plain.littleEndian(raw, 72, 4), height, id);
        assert(summary.height() == height && summary.epochId() == id);
        assert(keccak256(summary.encode(header.wireParent(), stub.merkleRoot(rest))) == keccak256(raw));
    }

    function testNoSummaryPassesForAStub(bytes32 seed, uint32 height, uint64 id) external pure {
        Header header = BitcoinHeader.headerAt(Plain.randomBytes(seed, 80), 0);
        assert(!StubLib.isStub(Summary.unwrap(SummaryLib.from(header, height, id))) && !StubLib.isStub(0));
    }

    function testAPairKeepsItsTwoRestsApart(uint32 height, uint128 first, uint128 second) external pure {
        uint256 pair = StubLib.withRest(0, height, first);
        assert(StubLib.restIn(pair, height ^ 1) == 0);

        pair = StubLib.withRest(pair, height ^ 1, second);
        assert(StubLib.restIn(pair, height) == first && StubLib.restIn(pair, height ^ 1) == second);
    }
}
