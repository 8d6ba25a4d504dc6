// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBtcRelay} from "./IBtcRelay.sol";

/// @title What BtcRelay adds
/// @notice It keeps every valid header, stale ones too, so a fork may arrive in pieces and be of any depth.
interface IBtcRelayFull is IBtcRelay {
    error UnknownBlock(bytes32 hash);

    /// @notice A deep reorg is not finished. Anyone can call `continueReorg`.
    error ReorgPending();

    /// @notice Moves up to 64 more heights over to the winning chain. Does nothing when no reorg is pending.
    /// @dev `submitHeaders` does the same on its way.
    /// @return pending Whether more remain.
    function continueReorg() external returns (bool pending);

    /// @notice Whether a reorg was too deep for the call that began it.
    /// @dev Meanwhile the tip is already the winner's and headers are accepted, but no proof verifies, and
    /// `getBlockHash` reverts.
    function reorgPending() external view returns (bool);

    /// @notice Whether the relay holds this block, on any branch.
    function isKnown(bytes32 hash) external view returns (bool);

    /// @notice The 80 bytes of a known block.
    /// @dev NOTE: The block may be stale. `verifyHeader` tells.
    function getBlockHeader(bytes32 hash) external view returns (bytes memory header);

    /// @notice Height and cumulative work of a known block, on any branch.
    function getBlockInfo(bytes32 hash) external view returns (uint256 height, uint256 chainWork);
}
