// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {Address} from "@openzeppelin/contracts/utils/Address.sol";

/// @notice A token that can burn a share of each transfer, and make one call during the next.
contract SwapToken is ERC20("Token", "TOK") {
    uint256 private _feePercent;
    address private _hookTarget;
    bytes private _hookData;

    function mint(address to, uint256 amount) external {
        _mint(to, amount);
    }

    function setFee(uint256 percent) external {
        _feePercent = percent;
    }

    function setHook(address target, bytes calldata data) external {
        (_hookTarget, _hookData) = (target, data);
    }

    function _update(address from, address to, uint256 amount) internal override {
        uint256 fee = (amount * _feePercent) / 100;
        super._update(from, to, amount - fee);
        if (fee != 0) super._update(from, address(0), fee);

        address target = _hookTarget;
        delete _hookTarget;
        if (target != address(0)) Address.functionCall(target, _hookData);
    }
}
