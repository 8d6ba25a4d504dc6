// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title A contract that HeaderRequests calls back
interface IHeaderConsumer {
    /// @notice Delivers one field of the confirmed Bitcoin block at `height`.
    /// @dev It gets 130,000 gas, which fills one fresh storage slot at Glamsterdam's prices too, or what was named in
    /// `IHeaderRequestsGas.requestWithGas`. If it fails, the responder is paid all the same, and the value can still be
    /// read with `getHeader`.
    /// NOTE: Anyone can call this function. Refuse every caller but your HeaderRequests contract.
    /// @param field One of the constants in `HeaderField`.
    /// @param value A hash in the order that explorers show, or a number to read as `uint32(uint256(value))`.
    function responseBlockHeader(uint256 height, uint256 field, bytes32 value) external;
}
