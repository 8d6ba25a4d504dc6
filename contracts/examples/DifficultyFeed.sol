// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {HeaderField} from "../interfaces/HeaderField.sol";
import {IHeaderConsumer} from "../interfaces/IHeaderConsumer.sol";
import {IHeaderRequests} from "../interfaces/IHeaderRequests.sol";

/// @title Records Bitcoin's difficulty at the heights that its owner pays for
/// @notice An example of a HeaderRequests consumer: what a contract that hedges mining income would settle on.
contract DifficultyFeed is IHeaderConsumer {
    IHeaderRequests public immutable requests;
    address public immutable owner;

    /// @notice The compact target of the block at `height`. Zero, which no block has, until it is delivered.
    mapping(uint256 height => uint32 bits) public bitsAt;

    error UnexpectedCaller(address caller);

    constructor(IHeaderRequests requests_) {
        requests = requests_;
        owner = msg.sender;
    }

    /// @notice Asks for the bits at `height`. The ether sent, if any, is the reward.
    function ask(uint256 height) external payable {
        if (msg.sender != owner) revert UnexpectedCaller(msg.sender);

        requests.request{value: msg.value}(height, HeaderField.BITS);
    }

    /// @notice Returns an unanswered reward to the owner, after the refund delay.
    function cancel(uint256 height) external {
        if (msg.sender != owner) revert UnexpectedCaller(msg.sender);

        requests.refundTo(height, HeaderField.BITS, owner);
    }

    /// @inheritdoc IHeaderConsumer
    function responseBlockHeader(uint256 height, uint256 /* field */, bytes32 value) external {
        if (msg.sender != address(requests)) revert UnexpectedCaller(msg.sender);

        // Only what was asked for is delivered, and this contract asks for no other field.
        bitsAt[height] = uint32(uint256(value));
    }
}
