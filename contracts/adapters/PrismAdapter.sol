// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {LowLevelCall} from "@openzeppelin/contracts/utils/LowLevelCall.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {IBtcRelay} from "../interfaces/IBtcRelay.sol";
import {IBtcRelayLite} from "../interfaces/IBtcRelayLite.sol";

/// @title Bitcoin Prism's getters, over either relay
/// @notice Give its address to a contract that was written for `IBtcPrism`. Headers go to the relay: there is no `submit`.
/// @dev NOTE: Such a contract walks Merkle branches itself, so the relay's rules for proofs do not protect it.
/// NOTE: BtcRelayLite holds 64 hashes. A consumer that looks further back, as an oracle with a day's window does, needs
/// BtcRelay.
contract PrismAdapter {
    /// @dev Prism forgets a block that is further below its tip.
    uint256 private constant MAX_DEPTH = 1000;

    IBtcRelay public immutable relay;

    uint256 private immutable _checkpointHeight;

    constructor(IBtcRelay relay_) {
        relay = relay_;
        (_checkpointHeight, , ) = relay_.checkpoint();
    }

    /// @notice The main chain's hash at `height`, in explorer order. Zero if that is too old to be held.
    /// @dev Reverts above the tip, and while BtcRelay has a reorg pending.
    function getBlockHash(uint256 height) external view returns (bytes32) {
        if (height < _checkpointHeight || height < Math.saturatingSub(relay.getLastBlockHeight(), MAX_DEPTH)) return 0;

        try relay.getBlockHash(height) returns (bytes32 hash) {
            return hash;
        } catch (bytes memory reason) {
            if (bytes4(reason) != IBtcRelayLite.HashNotHeld.selector) LowLevelCall.bubbleRevert(reason);
            return 0;
        }
    }

    function getLatestBlockHeight() external view returns (uint256) {
        return relay.getLastBlockHeight();
    }

    /// @notice The time in the tip's header.
    function getLatestBlockTime() external view returns (uint256) {
        return relay.getTip().time;
    }
}
