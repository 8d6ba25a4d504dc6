// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {BitcoinTxReceiver} from "../../../contracts/base/BitcoinTxReceiver.sol";
import {IBtcRelay} from "../../../contracts/interfaces/IBtcRelay.sol";
import {Transaction} from "../../../contracts/libraries/BitcoinTx.sol";

/// @notice Calls the relay while it handles a transaction, as a token's hook might.
contract ReenteringReceiver is BitcoinTxReceiver {
    bytes private _call;

    constructor(IBtcRelay relay_) BitcoinTxReceiver(relay_) {}

    function callRelayOnce(bytes calldata data) external {
        _call = data;
    }

    function _processTransaction(Transaction memory, bytes32) internal override returns (int256) {
        bytes memory data = _call;
        delete _call;
        if (data.length != 0) Address.functionCall(address(relay), data);
        return 0;
    }
}
