// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {BitcoinDeposits} from "../../../contracts/base/BitcoinDeposits.sol";
import {IBtcRelay} from "../../../contracts/interfaces/IBtcRelay.sol";
import {Custodian} from "../../../contracts/libraries/DepositScript.sol";

/// @notice Logs what its hook gets. A test can have it refuse an account, call out, or ask more of a large amount.
contract ScriptedDeposits is BitcoinDeposits {
    uint256 private constant LARGE = 1_000_000;

    address private _refused;
    address private _callee;
    bytes private _call;

    event Hooked(address account, uint256 satoshis, bytes32 txid, uint32 vout);

    error Refused();

    constructor(IBtcRelay relay_, Custodian memory custodian_) BitcoinDeposits(relay_, custodian_) {}

    function refuse(address account) external {
        _refused = account;
    }

    function callOnce(address callee, bytes calldata data) external {
        (_callee, _call) = (callee, data);
    }

    function _onDeposit(address account, uint256 satoshis, bytes32 txid, uint32 vout) internal override {
        if (account == _refused) revert Refused();
        emit Hooked(account, satoshis, txid, vout);

        address callee = _callee;
        delete _callee;
        if (callee != address(0)) Address.functionCall(callee, _call);
    }

    function _confirmationsFor(uint256 satoshis) internal view override returns (uint256) {
        return satoshis < LARGE ? super._confirmationsFor(satoshis) : satoshis / LARGE;
    }
}
