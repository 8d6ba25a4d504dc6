// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {LowLevelCall} from "@openzeppelin/contracts/utils/LowLevelCall.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {BelowCheckpoint, TooFewConfirmations} from "./interfaces/Errors.sol";
import {HeaderField} from "./interfaces/HeaderField.sol";
import {IBtcRelay} from "./interfaces/IBtcRelay.sol";
import {IBtcRelayLite} from "./interfaces/IBtcRelayLite.sol";
import {IHeaderConsumer} from "./interfaces/IHeaderConsumer.sol";
import {IHeaderRequests} from "./interfaces/IHeaderRequests.sol";
import {IHeaderRequestsGas} from "./interfaces/IHeaderRequestsGas.sol";
import {BitcoinHeader, Header} from "./libraries/BitcoinHeader.sol";
import {MeteredCall} from "./libraries/MeteredCall.sol";

/// @title Rewards for whoever delivers a Bitcoin header
/// @dev There is no re-entry lock. A request is deleted before any untrusted code runs, and no storage is written after.
contract HeaderRequests is IHeaderRequestsGas {
    /// @dev One slot. A contract's free request sets `callbackGas` alone.
    /// @param callbackGas Zero unless the request is pending.
    struct Request {
        uint192 reward;
        uint40 paidAt;
        uint24 callbackGas;
    }

    /// @dev A fresh slot costs 110,020 gas under Glamsterdam (EIP-8037), and 22,100 before it.
    uint24 private constant DEFAULT_CALLBACK_GAS = 130_000;
    uint24 private constant MAX_CALLBACK_GAS = 5_000_000;

    /// @inheritdoc IHeaderRequests
    IBtcRelay public immutable relay;

    /// @inheritdoc IHeaderRequests
    uint256 public immutable refundDelay;

    /// @inheritdoc IHeaderRequests
    uint256 public immutable deployedAt;

    uint256 private immutable _checkpointHeight;
    uint256 private immutable _requiredConfirmations;

    mapping(uint256 height => mapping(uint256 field => mapping(address requester => Request))) private _requests;
    mapping(uint256 height => bytes32 hash) private _pins;

    /// @dev Keyed by hash, so that a new pin drops the old block's answers. Each is stored XOR that hash: a field can be
    /// zero, but no header can contain its own hash, so an empty slot always means "not answered".
    mapping(bytes32 hash => mapping(uint256 field => bytes32 masked)) private _answers;

    constructor(IBtcRelay relay_, uint256 refundDelay_) {
        relay = relay_;
        refundDelay = refundDelay_;
        deployedAt = block.timestamp;
        (_checkpointHeight, , ) = relay_.checkpoint();
        _requiredConfirmations = relay_.requiredConfirmations();
    }

    // ---- Requesters

    /// @inheritdoc IHeaderRequests
    function request(uint256 height, uint256 field) external payable {
        _request(height, field, DEFAULT_CALLBACK_GAS);
    }

    /// @inheritdoc IHeaderRequestsGas
    function requestWithGas(uint256 height, uint256 field, uint256 callbackGas) external payable {
        if (callbackGas < DEFAULT_CALLBACK_GAS || callbackGas > MAX_CALLBACK_GAS) {
            revert CallbackGasOutOfRange(callbackGas, DEFAULT_CALLBACK_GAS, MAX_CALLBACK_GAS);
        }
        // A rise could make a response that is on its way revert, after its sender has paid for the new headers.
        Request storage held = _requests[height][field][msg.sender];
        if (held.reward != 0 && callbackGas > held.callbackGas) revert CallbackGasFixed(held.callbackGas);

        _request(height, field, uint24(callbackGas));
    }

    /// @inheritdoc IHeaderRequests
    function refund(uint256 height, uint256 field) external {
        refundTo(height, field, msg.sender);
    }

    /// @inheritdoc IHeaderRequests
    function refundTo(uint256 height, uint256 field, address to) public {
        (uint256 reward, uint256 refundableAt) = getRequest(height, field, msg.sender);
        if (reward == 0) revert NothingToRefund(msg.sender, height, field);
        if (block.timestamp < refundableAt) revert RefundTooEarly(refundableAt);
        if (to == address(0)) revert TransferFailed(to, reward);

        delete _requests[height][field][msg.sender];

        emit BlockHeaderRefunded(msg.sender, height, field, reward);

        _pay(to, reward);
    }

    // ---- Responders

    /// @inheritdoc IHeaderRequests
    function submitAndRespond(
        uint256 height,
        uint256 field,
        bytes calldata headers,
        address requester,
        bytes calldata newHeaders,
        uint256 minReward
    ) external {
        uint256 reward = _requests[height][field][requester].reward;
        if (reward < minReward) revert RewardTooLow(reward, minReward);

        if (newHeaders.length != 0) relay.submitHeaders(newHeaders);
        response(height, field, headers, requester);
    }

    /// @inheritdoc IHeaderRequests
    function response(uint256 height, uint256 field, bytes calldata headers, address requester) public {
        if (field > HeaderField.NONCE) revert UnknownField(field);
        Header header = BitcoinHeader.first(headers);
        bytes32 hash = header.hash();
        // A pin cannot stand in for this: the relay may have left that block's chain since.
        relay.verifyHeader(height, headers, _requiredConfirmations);

        _pin(height, hash);
        bytes32 value = hash;
        if (field != HeaderField.HASH) {
            value = _read(header, field);
            _answers[hash][field] = value ^ hash;
        }
        Request memory held = _requests[height][field][requester];
        delete _requests[height][field][requester];

        emit BlockHeaderResponded(requester, height, field, value, msg.sender, held.reward);

        if (held.callbackGas != 0) _callBack(requester, held.callbackGas, height, field, value);
        if (held.reward != 0) _pay(msg.sender, held.reward);
    }

    /// @inheritdoc IHeaderRequests
    function commit(uint256 height) external {
        try relay.getBlockHash(height) returns (bytes32 hash) {
            uint256 confirmations = relay.getLastBlockHeight() - height + 1;
            if (confirmations < _requiredConfirmations) {
                revert TooFewConfirmations(confirmations, _requiredConfirmations);
            }

            _pin(height, hash);
        } catch (bytes memory reason) {
            bool leftRing = bytes4(reason) == IBtcRelayLite.HashNotHeld.selector;
            if (!leftRing || _pins[height] == 0) LowLevelCall.bubbleRevert(reason);
        }
    }

    // ---- Readers

    /// @inheritdoc IHeaderRequests
    function getHash(uint256 height) external view returns (bytes32 hash) {
        hash = _pins[height];
        if (hash == 0) revert NotPinned(height);
    }

    /// @inheritdoc IHeaderRequests
    function getHeader(uint256 height, uint256 field) external view returns (bytes32 value) {
        if (!isAnswered(height, field)) revert NotAnswered(height, field);

        // Nothing is stored for field 0, which leaves the hash itself.
        bytes32 hash = _pins[height];
        return _answers[hash][field] ^ hash;
    }

    /// @inheritdoc IHeaderRequests
    function isAnswered(uint256 height, uint256 field) public view returns (bool) {
        bytes32 hash = _pins[height];
        return field == HeaderField.HASH ? hash != 0 : _answers[hash][field] != 0;
    }

    /// @inheritdoc IHeaderRequests
    function getRequest(
        uint256 height,
        uint256 field,
        address requester
    ) public view returns (uint256 reward, uint256 refundableAt) {
        Request memory held = _requests[height][field][requester];
        if (held.reward == 0) return (0, 0);
        return (held.reward, Math.saturatingAdd(held.paidAt, refundDelay));
    }

    /// @inheritdoc IHeaderRequests
    function isPending(uint256 height, uint256 field, address requester) external view returns (bool) {
        return _requests[height][field][requester].callbackGas != 0;
    }

    /// @inheritdoc IHeaderRequestsGas
    function getCallbackGas(uint256 height, uint256 field, address requester) external view returns (uint256) {
        return _requests[height][field][requester].callbackGas;
    }

    /// @inheritdoc IHeaderRequestsGas
    function callbackGasLimits() external pure returns (uint256, uint256) {
        return (DEFAULT_CALLBACK_GAS, MAX_CALLBACK_GAS);
    }

    // ---- Internals

    function _request(uint256 height, uint256 field, uint24 callbackGas) private {
        if (field > HeaderField.NONCE) revert UnknownField(field);
        if (height < _checkpointHeight) revert BelowCheckpoint(height, _checkpointHeight);

        uint256 total = 0;
        if (msg.value != 0 || !_callerIsPlainAccount()) {
            Request storage held = _requests[height][field][msg.sender];
            if (callbackGas > held.callbackGas) held.callbackGas = callbackGas;
            if (msg.value != 0) {
                // The delay restarts, or a large reward could be shown to responders and withdrawn at once.
                total = held.reward + msg.value;
                (held.reward, held.paidAt) = (SafeCast.toUint192(total), uint40(block.timestamp));
            }
        }

        emit BlockHeaderRequested(msg.sender, height, field, total);
    }

    /// @dev Neither test does alone: a contract has no code while its constructor runs, and an account with delegated
    /// code (EIP-7702) can be the origin. This grants nothing. It saves a write for a caller with no code to call back.
    function _callerIsPlainAccount() private view returns (bool) {
        // solhint-disable-next-line avoid-tx-origin
        return msg.sender == tx.origin && msg.sender.code.length == 0;
    }

    function _pin(uint256 height, bytes32 hash) private {
        if (_pins[height] == hash) return;
        _pins[height] = hash;

        emit BlockHashPinned(height, hash);
    }

    function _callBack(address requester, uint256 gas, uint256 height, uint256 field, bytes32 value) private {
        // This also warms the address, which keeps that cost out of the call below.
        if (requester.code.length == 0) return;
        bytes memory data = abi.encodeCall(IHeaderConsumer.responseBlockHeader, (height, field, value));

        if (!MeteredCall.canGive(gas)) revert CallbackGasTooLow();
        // solhint-disable-next-line avoid-low-level-calls
        if (!MeteredCall.call(requester, gas, data)) emit CallbackFailed(requester, height, field);
    }

    function _pay(address to, uint256 amount) private {
        if (!LowLevelCall.callNoReturn(to, amount, "")) revert TransferFailed(to, amount);
    }

    /// @dev For the fields 1 to 6.
    function _read(Header header, uint256 field) private pure returns (bytes32) {
        if (field == HeaderField.VERSION) return bytes32(uint256(uint32(header.version())));
        if (field == HeaderField.PARENT) return header.parent();
        if (field == HeaderField.MERKLE_ROOT) return header.merkleRoot();
        if (field == HeaderField.TIME) return bytes32(uint256(header.time()));
        if (field == HeaderField.BITS) return bytes32(uint256(header.bits()));
        return bytes32(uint256(header.nonce()));
    }
}
