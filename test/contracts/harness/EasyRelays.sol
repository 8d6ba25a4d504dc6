// SPDX-License-Identifier: MIT
// solhint-disable one-contract-per-file, no-empty-blocks
pragma solidity ^0.8.24;

import {BtcRelay} from "../../../contracts/BtcRelay.sol";
import {BtcRelayLite} from "../../../contracts/BtcRelayLite.sol";
import {Checkpoint, Network} from "../../../contracts/interfaces/Types.sol";
import {Rules, RulesLib} from "../../../contracts/libraries/Rules.sol";

/// @notice A real network's rules, but for a limit at which a block takes 256 hashes.
function easyRules(Network network) pure returns (Rules) {
    Rules rules = RulesLib.forNetwork(network);
    Rules before = RulesLib.create(0, rules.limitBits(), 0, 0, 0);
    Rules easier = RulesLib.create(0, 0x2000ffff, 0, 0, 0);
    // Those two differ in the limit alone, so all else cancels out.
    return Rules.wrap(Rules.unwrap(rules) ^ Rules.unwrap(before) ^ Rules.unwrap(easier));
}

contract EasyBtcRelay is BtcRelay {
    constructor(Network network_, Checkpoint memory start, uint256 depth) BtcRelay(network_, start, depth) {}

    function _rulesOf(Network network_) internal pure override returns (Rules) {
        return easyRules(network_);
    }
}

contract EasyBtcRelayLite is BtcRelayLite {
    constructor(Network network_, Checkpoint memory start, uint256 depth) BtcRelayLite(network_, start, depth) {}

    function _rulesOf(Network network_) internal pure override returns (Rules) {
        return easyRules(network_);
    }
}
