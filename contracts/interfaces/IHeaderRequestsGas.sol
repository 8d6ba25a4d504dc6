// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IHeaderRequests} from "./IHeaderRequests.sol";

/// @title Header requests whose callback needs more than the default gas
/// @dev A contract from release 1.0 reverts on each of these calls, and gives every callback 30,000 gas.
interface IHeaderRequestsGas is IHeaderRequests {
    error CallbackGasOutOfRange(uint256 callbackGas, uint256 min, uint256 max);

    /// @notice The request already holds a reward, so its callback's gas cannot rise until it is answered or refunded.
    error CallbackGasFixed(uint256 callbackGas);

    /// @notice As `request`, and names the gas that the callback is given.
    /// @dev A responder must be able to give all of it, and counts all of it as a cost: offer a reward that covers it.
    /// Asking again never lowers it, so `request` can add to the reward.
    /// @param callbackGas Within `callbackGasLimits`.
    function requestWithGas(uint256 height, uint256 field, uint256 callbackGas) external payable;

    /// @notice The gas that a pending request's callback will be given. Zero if the request is not pending.
    function getCallbackGas(uint256 height, uint256 field, address requester) external view returns (uint256);

    /// @return min What `request` gives a callback.
    /// @return max The most that `requestWithGas` takes.
    function callbackGasLimits() external view returns (uint256 min, uint256 max);
}
