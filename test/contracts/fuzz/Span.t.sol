// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Span, SpanLib} from "../../../contracts/libraries/Span.sol";

contract SpanTest {
    function testReadsAsPlainSlicesDo(bytes calldata data, uint256 start, uint256 end, bool inMemory) external pure {
        end %= data.length + 1;
        start %= end + 1;
        bytes calldata plain = data[start:end];
        Span span = (inMemory ? SpanLib.ofMemory(data) : SpanLib.ofCalldata(data)).slice(start, end);

        assert(span.length() == plain.length);
        assert(span.keccak() == keccak256(plain));
        assert(keccak256(span.toMemory()) == keccak256(plain));
        if (!inMemory) assert(keccak256(span.toCalldata()) == keccak256(plain));
        for (uint256 i = 0; i < plain.length; ++i) {
            assert(span.byteAt(i) == uint8(plain[i]));
            if (i + 32 <= plain.length) assert(span.wordAt(i) == bytes32(plain[i:]));
        }

        bytes memory target = bytes.concat(hex"aa", new bytes(plain.length), hex"bb");
        span.copyInto(target, 1);
        assert(keccak256(target) == keccak256(bytes.concat(hex"aa", plain, hex"bb")));
    }
}
