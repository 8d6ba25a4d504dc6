// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {RecentTimes, RecentTimesLib} from "../../../contracts/libraries/RecentTimes.sol";
import {Plain} from "./Plain.sol";

contract RecentTimesTest {
    uint256 private constant BLOCKS = 40;

    /// @dev A small `spread` gives many equal times, and a large one times up to the last that a header can have.
    function testFollowsTheMedianOfTheLastEleven(bytes32 seed, uint8 given, uint8 spread) external pure {
        uint256 range = 2 ** ((spread % 32) + 1);
        uint256[] memory times = new uint256[](BLOCKS);
        uint256[] memory first = new uint256[]((given % 11) + 1);
        for (uint256 i = 0; i < first.length; ++i) times[i] = first[i] = Plain.random(seed, i) % range;

        RecentTimes recent = RecentTimesLib.from(first);
        for (uint256 i = first.length; i < BLOCKS; ++i) {
            uint256 median = Plain.median(times, i);
            assert(recent.median() == median);
            if (times[i - 1] >= median) assert(recent.newest() == times[i - 1]);
            if (median == type(uint32).max) return;

            times[i] = Math.min(median + 1 + (Plain.random(seed, i) % range), type(uint32).max);
            recent = recent.push(times[i]);
            assert(RecentTimes.unwrap(recent) < 2 ** 222);
        }
    }
}
