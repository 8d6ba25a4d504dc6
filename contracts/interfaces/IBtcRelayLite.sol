// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBtcRelay} from "./IBtcRelay.sol";

/// @title What BtcRelayLite adds
/// @notice It keeps the last 64 hashes in a ring, and an anchor for the checkpoint and each height that 32 divides.
/// @dev A proof's headers are walked to the first that the relay holds: a recent block needs its own alone, an older
/// one those up to the next anchor. A proof that reaches an anchor stays valid for as long as its block does.
///
/// `submitHeaders` takes a batch that contains the tip's child or ends in the ring. A fork goes to `submitFork`, or
/// in pieces to `IBtcRelayLongForks`.
interface IBtcRelayLite is IBtcRelay {
    /// @notice The ring no longer holds this height.
    error HashNotHeld(uint256 height);

    /// @notice The ring does not hold the block. Headers that go on to `anchorHeight` will do.
    error ProofTooShort(uint256 height, uint256 anchorHeight);

    /// @notice The height is not the checkpoint's, and 32 does not divide it.
    error NotAnAnchor(uint256 height);

    /// @notice The headers given to `submitFork` do not end in the anchor at this height, or are too few or too many.
    error AnchorMismatch(uint256 anchorHeight);

    /// @notice `epochStart` is not the main chain's header at this height.
    error EpochStartMismatch(uint256 epochStartHeight);

    /// @notice The fork does not have more work than the tip.
    error ForkTooLight(uint256 forkWork, uint256 tipWork);

    /// @notice Replays a chain from an anchor, and makes it the main chain if it has more work than the tip.
    /// @dev The fork must overtake in this one call. One that has already won does nothing.
    /// NOTE: Success does not show that `headers` are on the main chain: of a batch that ends below the ring, the relay
    /// can judge only the anchors. It passes if the last of them matches, and is refused if it has none.
    /// @param anchorHeight An anchor at or below the last block that the two chains share.
    /// @param elevenHeaders The ten headers before the anchor, then its own. Fewer only below height 10.
    /// @param epochStart First header of the anchor's difficulty period.
    /// @param headers Consecutive headers, from the anchor's child on.
    /// @return lastHeight Height of the last of `headers`.
    function submitFork(
        uint256 anchorHeight,
        bytes calldata elevenHeaders,
        bytes calldata epochStart,
        bytes calldata headers
    ) external returns (uint256 lastHeight);

    /// @notice What the relay keeps of the main chain's block at an anchor's height.
    /// @return hashSuffix The low 128 bits of its hash: the last 32 digits that an explorer shows.
    /// @return chainWork Cumulative work, up to and including it.
    function getAnchor(uint256 height) external view returns (bytes16 hashSuffix, uint256 chainWork);
}
