// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {LowLevelCall} from "@openzeppelin/contracts/utils/LowLevelCall.sol";

/// @notice A requester or responder that does what a test tells it to, and logs each callback that it survives.
contract ScriptedAccount {
    enum Conduct {
        Accept,
        Revert,
        BurnGas,
        HugeReply,
        HugeRevert,
        Reenter
    }

    Conduct private _onCallback;
    Conduct private _onEther;
    address private _target;
    bytes private _reentry;

    event CalledBack(uint256 height, uint256 field, bytes32 value, uint256 gasLeft);
    event Reentered(bool success, bytes4 errorSelector);

    error Refused();

    function script(Conduct onCallback, Conduct onEther, address target, bytes calldata reentry) external {
        (_onCallback, _onEther, _target, _reentry) = (onCallback, onEther, target, reentry);
    }

    function act(address target, bytes calldata data) external payable {
        if (!LowLevelCall.callNoReturn(target, msg.value, data)) LowLevelCall.bubbleRevert();
    }

    function responseBlockHeader(uint256 height, uint256 field, bytes32 value) external {
        uint256 gasLeft = gasleft();
        emit CalledBack(height, field, value, gasLeft);
        _behave(_onCallback);
    }

    // solhint-disable-next-line no-complex-fallback
    receive() external payable {
        _behave(_onEther);
    }

    function _behave(Conduct conduct) private {
        if (conduct == Conduct.Revert) revert Refused();
        if (conduct == Conduct.Reenter) {
            bool success = LowLevelCall.callNoReturn(_target, _reentry);
            emit Reentered(success, bytes4(LowLevelCall.returnData()));
        }
        // 80,000 bytes are about the most that a callback can afford.
        assembly ("memory-safe") {
            switch conduct
            case 2 {
                invalid()
            }
            case 3 {
                return(0, 80000)
            }
            case 4 {
                revert(0, 80000)
            }
        }
    }
}
