// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Taproot} from "../../../contracts/libraries/Taproot.sol";

contract TaprootTest {
    /// @dev A refusal is the dearest case, since it tries both parities.
    function testRefusesAnUnrelatedKeyInUnder30000Gas(bytes32 outputKey, bytes32 key, bytes32 root) external view {
        uint256 before = gasleft();
        assert(!Taproot.isOutputKey(outputKey, key, root));
        assert(before - gasleft() < 30_000);
    }
}
