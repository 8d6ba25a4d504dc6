// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Checkpoint, Network} from "../../../contracts/interfaces/Types.sol";
import {BitcoinHash} from "../../../contracts/libraries/BitcoinHash.sol";
import {BitcoinHeader, Header} from "../../../contracts/libraries/BitcoinHeader.sol";
import {Checkpoints} from "../../../contracts/libraries/Checkpoints.sol";
import {Chain, HeaderFault} from "../../../contracts/libraries/Consensus.sol";
import {Rules, RulesLib} from "../../../contracts/libraries/Rules.sol";
import {Summary} from "../../../contracts/libraries/Summary.sol";
import {Target} from "../../../contracts/libraries/Target.sol";

/// @notice Calls the rules directly, for edges that no test could mine its way to.
contract ConsensusHarness {
    /// @notice Judges `header` as the child of a checkpoint that is taken on trust.
    function extend(
        Network network,
        Checkpoint memory start,
        bytes memory header
    ) external view returns (uint256 expectedBits, bool valid, uint256 chainWork) {
        Rules rules = RulesLib.forNetwork(network);
        Chain memory chain = Checkpoints.resume(start);
        Header next = BitcoinHeader.headerAt(header, 0);
        expectedBits = chain.expectedBits(rules, next.time());
        valid = chain.extend(rules, next) == HeaderFault.None;
        chainWork = chain.work();
    }

    /// @notice Hashes `size` zeros with only `gasLimit` gas.
    function hashZerosWithin(uint256 size, uint256 gasLimit) external view returns (bytes32) {
        return this.hashZeros{gas: gasLimit}(size);
    }

    function hashZeros(uint256 size) external view returns (bytes32) {
        uint256 pointer;
        assembly ("memory-safe") {
            pointer := mload(0x40)
        }
        return BitcoinHash.hashMemory(pointer, size);
    }

    function timeAt(bytes memory headers, uint256 index) external pure returns (uint32) {
        return BitcoinHeader.headerAt(headers, index).time();
    }

    function firstUnlinked(bytes memory headers, uint256 end) external view returns (uint256) {
        return BitcoinHeader.firstUnlinked(headers, end);
    }

    function follow(bytes memory headers, bytes32 firstHash) external view returns (uint256 linked, bytes32 lastHash) {
        return BitcoinHeader.headerAt(headers, 0).follow(firstHash, headers.length / BitcoinHeader.SIZE);
    }

    function exists(Summary summary) external pure returns (bool) {
        return summary.exists();
    }

    function limitBits(Network network) external pure returns (uint256) {
        return RulesLib.forNetwork(network).limitBits();
    }

    function isValid(uint256 bits, uint256 limit) external pure returns (bool) {
        return Target.isValid(bits, limit);
    }

    function isMet(uint256 bits, bytes32 hash) external pure returns (bool) {
        return Target.isMet(bits, BitcoinHash.reverse(hash));
    }

    function expand(uint256 bits) external pure returns (uint256) {
        return Target.expand(bits);
    }

    function compact(uint256 target) external pure returns (uint256) {
        return Target.compact(target);
    }

    function work(uint256 bits) external pure returns (uint256) {
        return Target.work(bits);
    }
}
