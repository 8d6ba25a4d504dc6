// SPDX-License-Identifier: MIT
// solhint-disable one-contract-per-file
// One contract for each claim in scripts/formal/claims/. They only pass words to the helpers and back.
pragma solidity ^0.8.24;

import {BitcoinHash} from "../../contracts/libraries/BitcoinHash.sol";
import {BitcoinHeader, Header} from "../../contracts/libraries/BitcoinHeader.sol";
import {Chain} from "../../contracts/libraries/Consensus.sol";
import {Epoch, EpochLib} from "../../contracts/libraries/Epoch.sol";
import {Halves} from "../../contracts/libraries/Halves.sol";
import {BranchFault, MerkleBranch} from "../../contracts/libraries/MerkleBranch.sol";
import {RecentTimes} from "../../contracts/libraries/RecentTimes.sol";
import {RingEntry} from "../../contracts/libraries/RingEntry.sol";
import {Rules, RulesLib} from "../../contracts/libraries/Rules.sol";
import {Stub, StubLib} from "../../contracts/libraries/Stub.sol";
import {Summary, SummaryLib} from "../../contracts/libraries/Summary.sol";
import {Target} from "../../contracts/libraries/Target.sol";
import {TipState, TipStateLib} from "../../contracts/libraries/TipState.sol";

contract Reverse {
    function run(uint256 hash) external pure returns (bytes32) {
        return BitcoinHash.reverse(bytes32(hash));
    }
}

contract RuleFields {
    function run(
        uint256 a,
        uint256 b,
        uint256 c
    ) external pure returns (int256, uint256, uint256, int256, uint256, uint256) {
        Header header = BitcoinHeader.headerAt(abi.encode(a, b, c), 0);
        (int256 version, uint256 time, uint256 bits) = header.ruleFields();
        return (version, time, bits, header.version(), header.time(), header.bits());
    }
}

contract Expand {
    function run(uint256 bits) external pure returns (uint256) {
        return Target.expand(bits);
    }
}

contract Compact {
    function run(uint256 target) external pure returns (uint256) {
        return Target.compact(target);
    }
}

contract IsValid {
    function run(uint256 bits, uint256 limit) external pure returns (bool) {
        return Target.isValid(bits, limit);
    }
}

contract IsMet {
    function run(uint256 bits, uint256 wireHash) external pure returns (bool) {
        return Target.isMet(bits, bytes32(wireHash));
    }
}

contract Push {
    function run(uint256 recent, uint256 time) external pure returns (RecentTimes) {
        return RecentTimes.wrap(recent).push(time);
    }
}

contract ReadTimes {
    function run(uint256 recent) external pure returns (uint256, uint256) {
        return (RecentTimes.wrap(recent).median(), RecentTimes.wrap(recent).newest());
    }
}

contract ReadsAsTransaction {
    function run(uint256 left, uint256 right) external pure returns (bool) {
        return MerkleBranch.readsAsTransaction(bytes32(left), bytes32(right));
    }
}

contract Sieve {
    function run(
        uint256 leaf,
        uint256 index,
        uint256 sibling
    ) external view returns (bytes32 root, BranchFault sifted, BranchFault plain) {
        (root, sifted) = MerkleBranch.tryRoot(bytes32(leaf), index, abi.encode(sibling));
        (plain, ) = MerkleBranch.findFault(bytes32(leaf), index, abi.encode(sibling), false);
    }
}

contract EpochWord {
    function run(
        uint256 bits,
        uint256 time,
        uint256 height,
        uint256 work,
        uint256 id
    ) external pure returns (uint256[5] memory) {
        Epoch fresh = EpochLib.create(bits, time, height, work);
        Epoch filed = fresh.withId(~id >> 192).withId(id);
        return [filed.bits(), filed.startTime(), filed.chainWorkAt(height), filed.id(), fresh.id()];
    }
}

contract TipWord {
    function run(
        uint256 height,
        uint256 bits,
        uint256 times,
        uint256 epoch,
        uint256 pending
    ) external pure returns (uint256, RecentTimes, bool, bool, bool) {
        Chain memory chain;
        (chain.height, chain.bits) = (height, bits);
        (chain.times, chain.epoch) = (RecentTimes.wrap(times), Epoch.wrap(epoch));
        TipState fresh = TipStateLib.from(chain);
        TipState marked = fresh.withPending(true).withPending(pending != 0);
        return (marked.height(), marked.times(), marked.isLate(), marked.isPending(), fresh.isPending());
    }
}

contract RulesWord {
    function run(
        uint256 flags,
        uint256 limit,
        uint256 bip34,
        uint256 bip66,
        uint256 bip65,
        uint256 height
    ) external pure returns (bool[3] memory, uint256[2] memory, int256) {
        Rules rules = RulesLib.create(flags, limit, bip34, bip66, bip65);
        return (
            [rules.retargets(), rules.allowsLateBlocks(), rules.enforcesBip94()],
            [rules.limitBits(), rules.bitsInterval()],
            rules.minVersion(height)
        );
    }
}

contract SummaryWord {
    function run(
        uint256 a,
        uint256 b,
        uint256 c,
        uint256 height,
        uint256 id
    ) external pure returns (uint256[4] memory, bytes32[3] memory) {
        Header header = BitcoinHeader.headerAt(abi.encode(a, b, c), 0);
        Summary summary = SummaryLib.from(header, height, id);
        bytes memory padded = bytes.concat(summary.encode(header.wireParent(), header.wireMerkleRoot()), bytes16(0));
        return (
            [summary.height(), summary.epochId(), summary.time(), summary.bits()],
            abi.decode(padded, (bytes32[3]))
        );
    }
}

contract StubWord {
    function run(
        uint256 a,
        uint256 b,
        uint256 c,
        uint256 height,
        uint256 id
    ) external pure returns (uint256, bytes32, bool[3] memory) {
        Header header = BitcoinHeader.headerAt(abi.encode(a, b, c), 0);
        Stub stub = StubLib.from(header, height);
        uint256 rest = StubLib.restOf(header);
        uint256 summary = Summary.unwrap(SummaryLib.from(header, height, id));
        bool isSame = Summary.unwrap(StubLib.toSummary(rest, header.bits(), height, id)) == summary;
        return (
            stub.distance(),
            stub.merkleRoot(rest),
            [isSame && rest >> 128 == 0, StubLib.isStub(Stub.unwrap(stub)), StubLib.isStub(summary)]
        );
    }
}

contract PairWords {
    function run(
        uint256 height,
        uint256 first,
        uint256 second
    ) external pure returns (uint256[2] memory, uint128[2] memory) {
        uint256 other = height ^ 1;
        uint256 pair = StubLib.withRest(StubLib.withRest(0, height, first), other, second);
        bytes32 word = Halves.put(
            Halves.put(0, height & 1, bytes16(uint128(first))),
            other & 1,
            bytes16(uint128(second))
        );
        return (
            [StubLib.restIn(pair, height), StubLib.restIn(pair, other)],
            [uint128(Halves.get(word, height & 1)), uint128(Halves.get(word, other & 1))]
        );
    }
}

contract RingWord {
    function run(uint256 rules, uint256 hash, uint256 bits) external pure returns (bytes32, uint256) {
        bytes32 mask = RingEntry.hashMask(Rules.wrap(rules));
        bytes32 entry = RingEntry.pack(bytes32(hash), bits, mask);
        return (RingEntry.hash(entry, mask), RingEntry.bits(entry, mask));
    }
}
