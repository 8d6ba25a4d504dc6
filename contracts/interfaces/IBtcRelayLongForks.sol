// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @title How BtcRelayLite takes a fork that is too long for one transaction
/// @notice The fork arrives in pieces. The last block of each stays a fork head, from which anyone can go on, any number
/// of times and whatever becomes of the main chain. The piece that overtakes the tip makes the whole fork the main
/// chain, at once.
/// @dev Until then the fork changes nothing that `IBtcRelay` shows, and none of its blocks verifies.
interface IBtcRelayLongForks {
    /// @notice A piece did not overtake the tip, and its last block has become a fork head.
    event ForkHead(bytes32 indexed hash, uint256 height);

    /// @notice The piece overtakes the tip with too few headers to fill the ring. Go on from an earlier head.
    error LastPieceTooShort(uint256 count, uint256 required);

    /// @notice As `IBtcRelayLite.submitFork`, but headers that do not overtake the tip leave a fork head.
    /// @return lastHeight Height of the last of `headers`.
    function beginFork(
        uint256 anchorHeight,
        bytes calldata elevenHeaders,
        bytes calldata epochStart,
        bytes calldata headers
    ) external returns (uint256 lastHeight);

    /// @notice Goes on from a fork head, to the main chain if that overtakes the tip, and else to another head.
    /// @dev NOTE: A piece that overtakes must have at least 64 headers, so end the one before it that far back.
    /// @param headers Consecutive headers, from the head's child on.
    /// @return lastHeight Height of the last of `headers`.
    function extendFork(bytes calldata headers) external returns (uint256 lastHeight);

    /// @notice The cumulative work of each of these blocks that is a fork head, and zero for any other.
    function getForkWork(bytes32[] calldata hashes) external view returns (uint256[] memory chainWork);
}
