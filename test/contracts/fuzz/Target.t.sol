// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {Target} from "../../../contracts/libraries/Target.sol";
import {Plain} from "./Plain.sol";

contract TargetTest {
    uint256 private constant LIMIT_BITS = 0x207fffff;

    function testExpandsAndValidatesAsSetCompact(uint8 size, uint24 word, uint8 shorten) external pure {
        size %= 38;
        word >>= shorten % 24;
        uint256 bits = uint256(size) * 2 ** 24 + word;
        uint256 mantissa = word % 2 ** 23;
        bool overflows =
            mantissa != 0 && (size > 34 || (mantissa > 0xff && size > 33) || (mantissa > 0xffff && size > 32));
        if (overflows || mantissa == 0) return assert(!Target.isValid(bits, LIMIT_BITS));

        uint256 target = size < 3 ? mantissa / 256 ** (3 - size) : mantissa * 256 ** (size - 3);
        assert(Target.expand(bits) == target);
        assert(Target.isValid(bits, LIMIT_BITS) == (word == mantissa && target != 0 && target <= 0x7fffff * 256 ** 29));
    }

    function testCompactsAsGetCompact(uint256 target, uint8 shorten) external pure {
        target >>= shorten;
        uint256 size = 0;
        for (uint256 rest = target; rest != 0; rest /= 256) ++size;
        uint256 mantissa = size < 3 ? target * 256 ** (3 - size) : target / 256 ** (size - 3);
        if (mantissa >= 2 ** 23) (mantissa, size) = (mantissa / 256, size + 1);
        assert(Target.compact(target) == size * 2 ** 24 + mantissa);
    }

    function testWorkIsTwoToThe256OverTheTargetPlusOne(uint256 target, uint8 shorten) external pure {
        uint256 bits = Target.compact(Math.max((target / 2) >> shorten, 1));
        assert(Target.work(bits) == Math.mulDiv(2 ** 128, 2 ** 128, Target.expand(bits) + 1));
    }

    function testReadsAHashAsALittleEndianNumber(bytes32 wireHash, uint8 shorten, uint256 target) external pure {
        wireHash <<= shorten;
        uint256 bits = Target.compact(target >> shorten);
        bool met = Plain.littleEndian(abi.encodePacked(wireHash), 0, 32) <= Target.expand(bits);
        assert(Target.isMet(bits, wireHash) == met);
    }
}
