// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBtcRelay} from "./IBtcRelay.sol";

/// @title Rewards for whoever delivers a Bitcoin header
/// @notice Ask for one field of a past or future block. Whoever proves it against the relay takes the reward.
/// @dev A request is named by its requester, height and field, so requesters never share a reward or a refund clock.
/// Every answer is stored for anyone to read. A requester that has code is also called back (see `IHeaderConsumer`):
/// once, and only for a height and field that it asked for, with a reward or without.
///
/// Assumptions: the relay is honest code, and its required confirmations are enough for you. If a deeper reorg replaces
/// a pinned block, the pin and its answers stand until `commit` or a response brings in the new block, which drops them.
/// No response is accepted for the old block meanwhile. A callback that was delivered is never taken back.
interface IHeaderRequests {
    /// @param reward All that is now held for this request, earlier payments included. Zero marks a free request.
    event BlockHeaderRequested(
        address indexed requester,
        uint256 indexed height,
        uint256 indexed field,
        uint256 reward
    );

    /// @param requester As the responder named it. With a `reward` of zero, it may never have asked.
    event BlockHeaderResponded(
        address indexed requester,
        uint256 indexed height,
        uint256 indexed field,
        bytes32 value,
        address responder,
        uint256 reward
    );

    event BlockHeaderRefunded(address indexed requester, uint256 indexed height, uint256 indexed field, uint256 reward);

    /// @notice `height` was pinned: for the first time, or anew after a reorg.
    event BlockHashPinned(uint256 indexed height, bytes32 hash);

    /// @notice The requester's callback reverted or ran out of its gas. The response stands.
    event CallbackFailed(address indexed requester, uint256 indexed height, uint256 indexed field);

    /// @notice The fields are 0 to 6.
    error UnknownField(uint256 field);

    /// @notice The request has been answered or refunded, or never held what the responder counted on.
    error RewardTooLow(uint256 reward, uint256 minReward);

    /// @notice Too little gas is left to give the callback all of its own.
    error CallbackGasTooLow();

    error NothingToRefund(address requester, uint256 height, uint256 field);

    error RefundTooEarly(uint256 refundableAt);

    /// @notice The recipient of a reward or refund refused the ether, or is the zero address.
    error TransferFailed(address to, uint256 amount);

    error NotPinned(uint256 height);

    error NotAnswered(uint256 height, uint256 field);

    /// @notice Asks for a field of the block at `height`, which must not be below the relay's checkpoint.
    /// @dev With ether, that is held as the reward. Asking again adds to it and restarts the refund delay.
    /// Without, the request is free, and leaves a reward that is already held as it is. From a plain account it only
    /// emits an event. From a contract, its constructor included, or an account with delegated code, it also fills one
    /// slot. A response cannot read events, so without that mark anyone could have a contract called that never asked.
    /// NOTE: Asking twice before the response is one request, with one callback. Asking after it is a new one.
    /// @param field One of the constants in `HeaderField`.
    function request(uint256 height, uint256 field) external payable;

    /// @notice Proves a header at the relay's required confirmations, pins it, stores the field, calls the requester
    /// back if its request is pending, and pays the caller the requester's reward, if there is one.
    /// @dev NOTE: Anyone who sees this call waiting can send it first. The later one succeeds and earns nothing.
    /// @param headers The block's header, then any descendants that the relay needs, as in `TxProof`. A pinned block
    /// needs them too: only the relay vouches for a header.
    function response(uint256 height, uint256 field, bytes calldata headers, address requester) external;

    /// @notice Submits `newHeaders` to the relay, then acts as `response`: whoever takes the reward pays for them.
    /// @param newHeaders What the relay lacks, as for `IBtcRelay.submitHeaders`. May be empty.
    /// @param minReward Reverts before any header is paid for unless the request still holds this much.
    function submitAndRespond(
        uint256 height,
        uint256 field,
        bytes calldata headers,
        address requester,
        bytes calldata newHeaders,
        uint256 minReward
    ) external;

    /// @notice Pins the hash of a block that has the relay's required confirmations. Anyone may call it.
    /// @dev BtcRelayLite must still hold the block in its ring, unless it is pinned already. A response pins a block of
    /// any age, and is the only way where that relay requires more confirmations than its ring's 64.
    function commit(uint256 height) external;

    /// @notice Returns the caller's unanswered reward, once `refundDelay` has passed since it last added to it.
    /// @dev This withdraws the whole request: no callback follows, even if the caller has also asked for free.
    function refund(uint256 height, uint256 field) external;

    /// @notice As `refund`, but pays `to`: for a requester that cannot take ether.
    function refundTo(uint256 height, uint256 field, address to) external;

    /// @notice The hash that `commit` or a response pinned. Reverts if there is none.
    function getHash(uint256 height) external view returns (bytes32 hash);

    /// @notice A field that has been answered, for whichever requester. Reverts for any other, since zero is a value
    /// like any other. Field 0 is the pinned hash.
    function getHeader(uint256 height, uint256 field) external view returns (bytes32 value);

    /// @notice Whether `getHeader` has a value to return.
    function isAnswered(uint256 height, uint256 field) external view returns (bool);

    /// @notice The reward held for a request, and the time from which it can be refunded. Both zero if none is held.
    function getRequest(
        uint256 height,
        uint256 field,
        address requester
    ) external view returns (uint256 reward, uint256 refundableAt);

    /// @notice Whether a request is on record, and not yet answered or refunded. A plain account's free one never is.
    function isPending(uint256 height, uint256 field, address requester) external view returns (bool);

    function relay() external view returns (IBtcRelay);

    /// @notice In seconds.
    function refundDelay() external view returns (uint256);

    /// @notice The time of the block that deployed this contract: where a search for its events starts.
    /// @dev Not a block number, since on some rollups `block.number` is the parent chain's.
    function deployedAt() external view returns (uint256);
}
