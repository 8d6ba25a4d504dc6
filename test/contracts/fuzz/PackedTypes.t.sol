// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Network} from "../../../contracts/interfaces/Types.sol";
import {BitcoinHeader, Header} from "../../../contracts/libraries/BitcoinHeader.sol";
import {Chain} from "../../../contracts/libraries/Consensus.sol";
import {Epoch, EpochLib} from "../../../contracts/libraries/Epoch.sol";
import {Halves} from "../../../contracts/libraries/Halves.sol";
import {RecentTimes} from "../../../contracts/libraries/RecentTimes.sol";
import {RingEntry} from "../../../contracts/libraries/RingEntry.sol";
import {Rules, RulesLib} from "../../../contracts/libraries/Rules.sol";
import {Summary, SummaryLib} from "../../../contracts/libraries/Summary.sol";
import {Target} from "../../../contracts/libraries/Target.sol";
import {TipState, TipStateLib} from "../../../contracts/libraries/TipState.sol";
import {Plain} from "./Plain.sol";

/// @notice Each packed word gives back what went in, whatever its other fields hold.
contract PackedTypesTest {
    function testEpochAddsOneBlocksWorkForEachHeight(
        uint256 target,
        uint32 time,
        uint32 height,
        uint120 work,
        uint64 id
    ) external pure {
        uint256 bits = Target.compact(Target.expand(0x14010000) + ((target / 4) >> (id % 128)));
        uint256 later = time % 2016;
        Epoch epoch = EpochLib.create(bits, time, height, work);
        assert(epoch.id() == 0);

        epoch = epoch.withId(~id).withId(id);
        assert(epoch.id() == id && epoch.bits() == bits && epoch.startTime() == time);
        assert(epoch.chainWorkAt(height) == work);
        assert(epoch.chainWorkAt(height + later) == work + later * Target.work(bits));
    }

    function testSummaryGivesBackTheHeader(bytes32 seed, uint32 height, uint96 id) external pure {
        bytes memory raw = Plain.randomBytes(seed, 80);
        Header header = BitcoinHeader.headerAt(raw, 0);
        Summary summary = SummaryLib.from(header, height, id);
        assert(summary.exists() && summary.height() == height && summary.epochId() == id);
        assert(summary.time() == Plain.littleEndian(raw, 68, 4) && summary.bits() == Plain.littleEndian(raw, 72, 4));
        assert(keccak256(summary.encode(header.wireParent(), header.wireMerkleRoot())) == keccak256(raw));
    }

    function testTipStateKeepsItsFieldsApart(uint32 height, uint256 times, bool late, bool pending) external pure {
        Chain memory chain;
        chain.height = height;
        chain.times = RecentTimes.wrap(times % 2 ** 222);
        chain.epoch = EpochLib.create(0x1c00ffff, 0, 0, 0);
        chain.bits = late ? 0x1d00ffff : 0x1c00ffff;
        TipState tip = TipStateLib.from(chain);
        assert(!tip.isPending());

        tip = tip.withPending(!pending).withPending(pending);
        assert(tip.height() == height && tip.isLate() == late && tip.isPending() == pending);
        assert(RecentTimes.unwrap(tip.times()) == times % 2 ** 222);
    }

    function testHalvesKeepApart(bytes16 first, bytes16 second, bool highFirst) external pure {
        uint256 side = highFirst ? 0 : 1;
        bytes32 word = Halves.put(0, side, first);
        assert(Halves.get(word, 1 - side) == 0);

        word = Halves.put(word, 1 - side, second);
        assert(Halves.get(word, side) == first && Halves.get(word, 1 - side) == second);
    }

    function testRingEntryHoldsBitsOnMainnetAlone(uint8 number, bytes32 hash, uint32 bits) external pure {
        Network network = Network(number % 5);
        bytes32 mask = RingEntry.hashMask(RulesLib.forNetwork(network));
        if (network == Network.Mainnet) hash = bytes28(hash);

        bytes32 entry = RingEntry.pack(hash, bits, mask);
        assert(RingEntry.hash(entry, mask) == hash);
        assert(RingEntry.bits(entry, mask) == (network == Network.Mainnet ? bits : 0));
    }

    function testRulesKeepTheirFieldsApart(
        bool[3] memory has,
        uint32 limit,
        uint24[3] memory gaps,
        uint32 height
    ) external pure {
        uint256 flags =
            (has[0] ? RulesLib.RETARGETS : 0) + (has[1] ? RulesLib.LATE_BLOCKS : 0) + (has[2] ? RulesLib.BIP94 : 0);
        uint256[3] memory from = [gaps[0], uint256(gaps[0]) + gaps[1], uint256(gaps[0]) + gaps[1] + gaps[2]];
        Rules rules = RulesLib.create(flags, limit, from[0], from[1], from[2]);
        assert(rules.retargets() == has[0] && rules.allowsLateBlocks() == has[1] && rules.enforcesBip94() == has[2]);
        assert(rules.limitBits() == limit && rules.bitsInterval() == (has[1] ? 1 : 2016));

        uint256 near = from[height % 3] + ((height / 3) % 2);
        if (near > 0) --near;
        int256 version = type(int32).min;
        for (uint256 i = 0; i < 3; ++i) if (near >= from[i]) version = int256(i + 2);
        assert(rules.minVersion(near) == version);
    }
}
