// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {BitcoinTxReceiver} from "btc-relay/contracts/base/BitcoinTxReceiver.sol";
import {IBtcRelay} from "btc-relay/contracts/interfaces/IBtcRelay.sol";
import {Transaction} from "btc-relay/contracts/libraries/BitcoinTx.sol";

/// @notice Credits the account that a payment names in its OP_RETURN with the satoshis that it pays to `script`.
contract Credits is BitcoinTxReceiver {
    bytes public script;
    mapping(address account => uint256 satoshis) public creditOf;

    error NothingPaid(bytes32 txid);
    error NoAccount(bytes32 txid);

    constructor(IBtcRelay relay_, bytes memory script_) BitcoinTxReceiver(relay_) {
        script = script_;
    }

    function _processTransaction(Transaction memory payment, bytes32 txid) internal override returns (int256) {
        uint256 satoshis = payment.paidTo(script);
        if (satoshis == 0) revert NothingPaid(txid);
        (, bytes memory account) = payment.opReturnData();
        if (account.length != 20) revert NoAccount(txid);

        // forge-lint: disable-next-line(unsafe-typecast)
        creditOf[address(bytes20(account))] += satoshis;
        return SafeCast.toInt256(satoshis);
    }
}
