// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {BitcoinTxReceiver} from "../base/BitcoinTxReceiver.sol";
import {IBtcRelay} from "../interfaces/IBtcRelay.sol";
import {Transaction} from "../libraries/BitcoinTx.sol";

/// @title Records the payments to one Bitcoin script
/// @dev NOTE: The total is no balance. It counts what was relayed, change included, and knows nothing of spending.
contract PaymentLedger is BitcoinTxReceiver {
    /// @notice The output script whose payments count.
    bytes public script;

    /// @notice The satoshis that a transaction paid to the script. 0 until it is relayed.
    mapping(bytes32 txid => uint256 satoshis) public paid;

    /// @notice The sum of all recorded payments, in satoshis.
    uint256 public totalPaid;

    event PaymentRecorded(bytes32 indexed txid, uint256 satoshis);

    error NothingPaid(bytes32 txid);

    constructor(IBtcRelay relay_, bytes memory script_) BitcoinTxReceiver(relay_) {
        script = script_;
    }

    /// @return The satoshis paid to the script.
    function _processTransaction(Transaction memory transaction, bytes32 txid) internal override returns (int256) {
        uint256 satoshis = transaction.paidTo(script);
        if (satoshis == 0) revert NothingPaid(txid);

        paid[txid] = satoshis;
        totalPaid += satoshis;

        emit PaymentRecorded(txid, satoshis);

        // A sum of 64-bit values is far below 2^255.
        return int256(satoshis);
    }
}
