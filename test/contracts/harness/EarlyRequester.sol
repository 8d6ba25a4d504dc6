// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IHeaderRequests} from "../../../contracts/interfaces/IHeaderRequests.sol";

/// @notice Asks for free while it has no code yet, and keeps the answer as a Header Protocol consumer does.
contract EarlyRequester {
    IHeaderRequests private _requests;

    mapping(uint256 height => mapping(uint256 field => bytes32 value)) public answers;

    error UnexpectedCaller();

    constructor(IHeaderRequests requests, uint256 height, uint256 field) {
        _requests = requests;
        requests.request(height, field);
    }

    function responseBlockHeader(uint256 height, uint256 field, bytes32 value) external {
        if (msg.sender != address(_requests)) revert UnexpectedCaller();
        answers[height][field] = value;
    }
}
