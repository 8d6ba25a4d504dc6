// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice A target of `relayTx` that tells relayers which output scripts to watch for it. `BitcoinDeposits` is one.
/// @dev NOTE: A relayer delivers a transaction once more when a script that it pays is announced after the delivery.
/// So keep track of outputs, and not of whole transactions.
interface IBitcoinWatchList {
    /// @notice Asks for every transaction that pays `script`, from a Bitcoin height on. It cannot be taken back.
    /// @param index Counts from 0, with no gaps.
    /// @param script The output script, with no length in front.
    /// @param fromHeight The first Bitcoin block to search.
    event WatchScript(uint256 indexed index, bytes script, uint256 fromHeight);

    /// @notice How many scripts have been announced, by which a relayer knows that it has them all.
    function watchCount() external view returns (uint256);
}
