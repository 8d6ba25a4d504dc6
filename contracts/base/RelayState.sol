// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {AboveTip, BelowCheckpoint, ZeroConfirmations} from "../interfaces/Errors.sol";
import {IBtcRelay} from "../interfaces/IBtcRelay.sol";
import {Checkpoint, Network, Tip} from "../interfaces/Types.sol";
import {BitcoinHash} from "../libraries/BitcoinHash.sol";
import {Checkpoints} from "../libraries/Checkpoints.sol";
import {Chain} from "../libraries/Consensus.sol";
import {Epoch} from "../libraries/Epoch.sol";
import {Rules, RulesLib} from "../libraries/Rules.sol";
import {TipState, TipStateLib} from "../libraries/TipState.sol";

/// @title The checkpoint and the tip, as both relays keep them
/// @dev Inside the relays every hash is in wire order. It is reversed only in arguments, results, events and errors.
abstract contract RelayState is IBtcRelay {
    using BitcoinHash for bytes32;

    /// @inheritdoc IBtcRelay
    Network public immutable network;
    /// @inheritdoc IBtcRelay
    uint256 public immutable requiredConfirmations;

    Rules internal immutable _rules;
    uint256 internal immutable _checkpointHeight;
    bytes32 internal immutable _checkpointHash;
    uint256 internal immutable _checkpointWork;

    TipState internal _tip;
    Epoch internal _epoch;

    constructor(Network network_, Checkpoint memory checkpoint_, uint256 requiredConfirmations_) {
        if (requiredConfirmations_ == 0) revert ZeroConfirmations();
        _rules = _rulesOf(network_);
        Chain memory chain = Checkpoints.open(checkpoint_, _rules);

        network = network_;
        requiredConfirmations = requiredConfirmations_;
        _checkpointHeight = chain.height;
        _checkpointHash = chain.hash;
        _checkpointWork = checkpoint_.chainWork;

        _saveTip(chain);
    }

    /// @inheritdoc IBtcRelay
    function getTip() external view returns (Tip memory) {
        Chain memory chain = _loadTip();
        return Tip(chain.hash.reverse(), chain.height, uint32(chain.times.newest()), uint32(chain.bits), chain.work());
    }

    /// @inheritdoc IBtcRelay
    function getBlockchainHead() external view returns (bytes32) {
        return _tipHash(_tip).reverse();
    }

    /// @inheritdoc IBtcRelay
    function getLastBlockHeight() external view returns (uint256) {
        return _tip.height();
    }

    /// @inheritdoc IBtcRelay
    function getChainWork() public view returns (uint256) {
        return _epoch.chainWorkAt(_tip.height());
    }

    /// @inheritdoc IBtcRelay
    function checkpoint() external view returns (uint256, bytes32, uint256) {
        return (_checkpointHeight, _checkpointHash.reverse(), _checkpointWork);
    }

    /// @dev Makes `chain` the main chain. The caller stores its hash where `_tipHash` finds it.
    function _saveTip(Chain memory chain) internal {
        _epoch = chain.epoch;
        _moveTip(chain);
    }

    /// @dev As `_saveTip`, for a caller that sees to `_epoch` itself.
    function _moveTip(Chain memory chain) internal {
        _tip = TipStateLib.from(chain);

        emit NewTip(chain.hash.reverse(), chain.height);
    }

    function _loadTip() internal view returns (Chain memory chain) {
        TipState tip = _tip;
        _restore(chain, _tipHash(tip), tip, _epoch);
    }

    /// @dev Makes `chain` the one that ends in `hash`, from its two stored words. Returning one would allocate twice.
    function _restore(Chain memory chain, bytes32 hash, TipState tip, Epoch epoch) internal view {
        chain.hash = hash;
        chain.height = tip.height();
        chain.bits = tip.isLate() ? _rules.limitBits() : epoch.bits();
        chain.times = tip.times();
        chain.epoch = epoch;
    }

    /// @dev Reverts unless the main chain has a block at `height` that the relay can speak for.
    function _requireInRange(uint256 height, uint256 tipHeight) internal view {
        if (height < _checkpointHeight) revert BelowCheckpoint(height, _checkpointHeight);
        if (height > tipHeight) revert AboveTip(height, tipHeight);
    }

    function _tipHash(TipState tip) internal view virtual returns (bytes32);

    /// @dev Tests override it, to have retargets on a network whose blocks they can mine.
    function _rulesOf(Network network_) internal pure virtual returns (Rules) {
        return RulesLib.forNetwork(network_);
    }
}
