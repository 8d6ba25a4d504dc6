// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBitcoinTxProcessor} from "../interfaces/IBitcoinTxProcessor.sol";
import {IBtcRelay} from "../interfaces/IBtcRelay.sol";
import {BitcoinTx, Transaction} from "../libraries/BitcoinTx.sol";

/// @title A target for `relayTx`
/// @notice Takes transactions from one relay only, and each of them once. Implement `_processTransaction`.
/// @dev Anyone can relay any confirmed transaction to any contract, at any time. So:
///
/// - That a transaction arrives does not mean that it is meant for you. Check what it pays, and to which script.
/// - Who relayed it means nothing, and a proof in the mempool can be copied. Take the beneficiary from the transaction
///   or from your own state, never from `tx.origin`.
/// - It may be as old as the relay's checkpoint, transactions arrive in any order, and some never do.
/// - Other contracts can be given the same transaction, another deployment of yours included. Give each its own
///   script, or have the transaction name the chain and the contract in an `OP_RETURN`.
/// - It had the relay's `requiredConfirmations`, which its deployer chose. A deeper reorg undoes the payment, but not
///   what you did for it. To choose the depth or learn the height, call `verifyTx` yourself.
/// - It may be a coinbase, whose outputs cannot be spent for 100 blocks, and which no reorg puts back into the chain.
///   Revert if `isCoinbase()`, unless `coinbaseHeight()` is that deep. The relayer tries again once it is.
abstract contract BitcoinTxReceiver is IBitcoinTxProcessor {
    /// @notice The only caller that `processTransaction` accepts.
    IBtcRelay public immutable relay;

    /// @notice Whether a transaction has been handled. The txid is in explorer order.
    mapping(bytes32 txid => bool) public isProcessed;

    error RelayHasNoCode(address relay);

    error CallerNotRelay(address caller);

    error AlreadyProcessed(bytes32 txid);

    /// @param relay_ Trusted for good. Check its code, network, checkpoint and `requiredConfirmations` first.
    constructor(IBtcRelay relay_) {
        if (address(relay_).code.length == 0) revert RelayHasNoCode(address(relay_));
        relay = relay_;
    }

    /// @inheritdoc IBitcoinTxProcessor
    function processTransaction(bytes calldata rawTx, uint256 txid) external returns (int256 result) {
        if (msg.sender != address(relay)) revert CallerNotRelay(msg.sender);
        if (isProcessed[bytes32(txid)]) revert AlreadyProcessed(bytes32(txid));

        isProcessed[bytes32(txid)] = true;

        return _processTransaction(BitcoinTx.parse(rawTx), bytes32(txid));
    }

    /// @notice Acts on a proven transaction.
    /// @dev NOTE: Returning uses the transaction up, whatever the result. Revert if you cannot act on it yet, or anyone
    /// can void a payment by relaying it early. Do not catch the failure of a call either: the relayer sets the gas.
    /// NOTE: A call that you make can come back in with another transaction, though not with this one.
    /// @return result Handed back to the caller of `relayTx`, and logged by the relay.
    function _processTransaction(Transaction memory transaction, bytes32 txid) internal virtual returns (int256 result);
}
