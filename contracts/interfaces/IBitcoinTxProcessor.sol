// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice What a target of `relayTx` implements. `BitcoinTxReceiver` does so safely.
interface IBitcoinTxProcessor {
    /// @notice Called by the relay with a transaction that has its required confirmations.
    /// @dev NOTE: Anyone can relay any transaction to any target, any number of times. Check that the caller is the
    /// relay, that the transaction is meant for you, and that you have not acted on it before.
    /// @param rawTx The transaction, without its witness.
    /// @param txid Its id, in explorer order.
    /// @return result Handed back to the caller of `relayTx`.
    function processTransaction(bytes calldata rawTx, uint256 txid) external returns (int256 result);
}
