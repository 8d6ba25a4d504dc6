// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice Makes many static calls in one, which is far quicker than a request for each.
contract BatchCaller {
    struct Reply {
        bool ok;
        bytes data;
    }

    function callAll(address target, bytes[] calldata calls) external view returns (Reply[] memory replies) {
        replies = new Reply[](calls.length);
        for (uint256 i = 0; i < calls.length; ++i) (replies[i].ok, replies[i].data) = target.staticcall(calls[i]);
    }
}
