// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice A target of `relayTx` that records what it is given, and answers as it was told to.
contract ScriptedTarget {
    bool private immutable _reverts;
    bytes private _answer;

    address public lastCaller;
    bytes public lastTx;
    uint256 public lastTxid;
    uint256 public calls;

    constructor(bool reverts, bytes memory answer) {
        _reverts = reverts;
        _answer = answer;
    }

    function processTransaction(bytes calldata rawTx, uint256 txid) external {
        (lastCaller, lastTx, lastTxid) = (msg.sender, rawTx, txid);
        ++calls;

        (bool reverts, bytes memory answer) = (_reverts, _answer);
        assembly ("memory-safe") {
            if reverts {
                revert(add(answer, 32), mload(answer))
            }
            return(add(answer, 32), mload(answer))
        }
    }
}
