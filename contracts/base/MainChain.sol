// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {IBtcRelayFull} from "../interfaces/IBtcRelayFull.sol";
import {BitcoinHash} from "../libraries/BitcoinHash.sol";
import {BitcoinHeader, Header} from "../libraries/BitcoinHeader.sol";
import {Chain, HeaderFault} from "../libraries/Consensus.sol";
import {TipState} from "../libraries/TipState.sol";
import {HeaderTree} from "./HeaderTree.sol";

/// @title How BtcRelay chooses its main chain
/// @dev The tip moves at once to the chain with most work. `_mainChain` follows in a sweep from the top down to the
/// block that the two chains share, which may take several calls. If the tip moves again meanwhile, that sweep is
/// finished first and another follows, so each one starts from an unbroken chain.
abstract contract MainChain is HeaderTree {
    using BitcoinHash for bytes32;
    using BitcoinHeader for bytes;

    /// @param target The tip that the sweep set out for.
    /// @param next The highest of the target's chain that is not yet in `_mainChain`.
    /// @param height The next height to rewrite. Above `targetHeight`, entries are cleared.
    struct Sweep {
        bytes32 target;
        bytes32 next;
        uint32 targetHeight;
        uint32 height;
    }

    /// @dev A step costs up to about 32,000 gas. The number is fixed because gas estimation would settle on a
    /// `gasleft()` loop doing nothing.
    uint256 private constant STEPS_PER_CALL = 64;

    /// @dev These two mean something only while a reorg is pending.
    Sweep private _sweep;
    bytes32 private _pendingTip;

    /// @inheritdoc IBtcRelayFull
    function continueReorg() public returns (bool) {
        if (reorgPending()) _runSweep(_sweep, _pendingTip);
        return reorgPending();
    }

    /// @inheritdoc IBtcRelayFull
    function reorgPending() public view returns (bool) {
        return _tip.isPending();
    }

    /// @dev Stores the headers from `index` to `end`, or to the first that breaks a rule, and moves `chain` along.
    /// @param chain The known chain that the first of them builds on. That header must be new.
    /// @return fault What stopped it early, if anything.
    /// @return The index at which it stopped.
    function _store(
        Chain memory chain,
        bytes memory headers,
        uint256 index,
        uint256 end
    ) internal returns (HeaderFault fault, uint256) {
        TipState tip = _tip;
        bytes32 tipHash = _tipHash(tip);
        bool extendsTip = chain.hash == tipHash;
        bool onMainChain = extendsTip && !tip.isPending();

        for (Header header = headers.headerAt(index); index < end; ++index) {
            fault = chain.extend(_rules, header);
            if (fault != HeaderFault.None) break;

            Block storage stored = _record(chain, header);
            if (onMainChain) _mainChain[chain.height] = chain.hash;
            else stored.parent = header.wireParent();
            header = header.next();
        }

        if (onMainChain) {
            if (chain.hash != tipHash) _saveTip(chain);
        } else if (chain.work() > getChainWork()) {
            if (!extendsTip) emit Reorg(tipHash.reverse(), chain.hash.reverse());
            _saveTip(chain);
            _runSweep(tip.isPending() ? _sweep : _newSweep(chain.hash, tip.height()), chain.hash);
        } else {
            continueReorg();
        }
        return (fault, index);
    }

    /// @dev The chain that ends in a known block.
    function _loadChain(bytes32 hash) internal view returns (Chain memory chain) {
        chain = _loadTip();
        if (chain.hash != hash) chain = _chainAt(hash);
    }

    function _tipHash(TipState tip) internal view override returns (bytes32) {
        return tip.isPending() ? _pendingTip : _mainChain[tip.height()];
    }

    /// @dev Takes up to `STEPS_PER_CALL` steps towards `tipHash`, and notes whether more remain.
    function _runSweep(Sweep memory sweep, bytes32 tipHash) private {
        for (uint256 step = 0; step < STEPS_PER_CALL; ++step) {
            bytes32 wanted = sweep.height > sweep.targetHeight ? bytes32(0) : sweep.next;
            bytes32 current = _mainChain[sweep.height];

            if (current != wanted) {
                if (current != 0) _blocks[current].parent = _parentOf(_blocks[current]);
                if (wanted != 0) sweep.next = _blocks[wanted].parent;
                _mainChain[sweep.height] = wanted;
                --sweep.height;
            } else if (sweep.target != tipHash) {
                sweep = _newSweep(tipHash, sweep.targetHeight);
            } else {
                _tip = _tip.withPending(false);
                return;
            }
        }

        _sweep = sweep;
        _pendingTip = tipHash;
        _tip = _tip.withPending(true);
    }

    /// @param top The highest height that `_mainChain` has an entry for.
    function _newSweep(bytes32 target, uint256 top) private view returns (Sweep memory) {
        uint32 targetHeight = uint32(_heightOf(_blocks[target].word));
        return Sweep(target, target, targetHeight, uint32(Math.max(targetHeight, top)));
    }
}
