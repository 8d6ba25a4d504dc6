// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {ClassicApi} from "./base/ClassicApi.sol";
import {HeaderTree} from "./base/HeaderTree.sol";
import {RelayState} from "./base/RelayState.sol";
import {NotOnMainChain, UnknownParent} from "./interfaces/Errors.sol";
import {IBtcRelay} from "./interfaces/IBtcRelay.sol";
import {Checkpoint, Network, RelayKind} from "./interfaces/Types.sol";
import {BitcoinHash} from "./libraries/BitcoinHash.sol";
import {BitcoinHeader} from "./libraries/BitcoinHeader.sol";
import {Chain, HeaderFault} from "./libraries/Consensus.sol";
import {TipState} from "./libraries/TipState.sol";

/// @title A Bitcoin relay that stores every header and every fork
/// @notice It has no owner, cannot be upgraded and takes no fee. See `IBtcRelay` and `IBtcRelayFull`.
/// @dev `Consensus` checks headers, `HeaderTree` stores them, `MainChain` chooses among them, and `RelayProofs` proves
/// transactions. `ClassicApi` adds the original BTC Relay's calls.
contract BtcRelay is ClassicApi {
    using BitcoinHash for bytes32;
    using BitcoinHeader for bytes;

    constructor(
        Network network_,
        Checkpoint memory checkpoint_,
        uint256 requiredConfirmations_
    ) RelayState(network_, checkpoint_, requiredConfirmations_) HeaderTree(checkpoint_) {} // solhint-disable-line no-empty-blocks

    /// @inheritdoc IBtcRelay
    function submitHeaders(bytes calldata headers) external returns (uint256) {
        (bytes memory batch, uint256 count) = BitcoinHeader.copy(headers);

        (uint256 first, bytes32 parent) = _findFirstNew(batch, count);
        if (first == count) {
            continueReorg();
            return _heightOf(_blocks[parent].word);
        }

        Chain memory chain = _loadChain(parent);
        (HeaderFault fault, uint256 index) = _store(chain, batch, first, count);
        if (fault != HeaderFault.None) chain.revertFor(_rules, batch.headerAt(index), index, fault);
        return chain.height;
    }

    /// @inheritdoc IBtcRelay
    function getBlockHash(uint256 height) external view returns (bytes32) {
        _requireSettled(height);
        return _mainChain[height].reverse();
    }

    /// @inheritdoc IBtcRelay
    function kind() external pure returns (RelayKind) {
        return RelayKind.Full;
    }

    function _requireOnMainChain(
        uint256 height,
        bytes32 hash,
        bytes calldata
    ) internal view override returns (uint256 tipHeight) {
        tipHeight = _requireSettled(height);
        if (_mainChain[height] != hash) revert NotOnMainChain(height, hash.reverse());
    }

    /// @dev Reverts unless `_mainChain` can be believed at `height`.
    function _requireSettled(uint256 height) private view returns (uint256 tipHeight) {
        TipState tip = _tip;
        if (tip.isPending()) revert ReorgPending();
        tipHeight = tip.height();
        _requireInRange(height, tipHeight);
    }

    /// @dev Where the batch leaves what the relay knows.
    /// @return first The index of its first new header, or `count` if it has none.
    /// @return parent The known block just before that.
    function _findFirstNew(bytes memory batch, uint256 count) private view returns (uint256 first, bytes32 parent) {
        // The tip has no known child, since that would have more work.
        parent = batch.headerAt(0).wireParent();
        if (parent == _tipHash(_tip)) return (0, parent);

        // From the end, because each new header's slot has to be touched anyway.
        parent = batch.headerAt(count - 1).wireHash();
        for (first = count; !_isKnown(parent); parent = batch.headerAt(--first).wireParent()) {
            if (first == 0) revert UnknownParent(parent.reverse());
        }
        batch.requireLinked(Math.min(first + 1, count));
    }
}
