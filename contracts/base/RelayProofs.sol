// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {
    InvalidCoinbaseProof,
    MerkleRootMismatch,
    SixtyFourByteTransaction,
    TargetHasNoCode,
    TooFewConfirmations,
    TransactionHasWitness
} from "../interfaces/Errors.sol";
import {IBitcoinTxProcessor} from "../interfaces/IBitcoinTxProcessor.sol";
import {IBtcRelay} from "../interfaces/IBtcRelay.sol";
import {IBtcRelayBatch} from "../interfaces/IBtcRelayBatch.sol";
import {Delivery, TxProof} from "../interfaces/Types.sol";
import {BitcoinHash} from "../libraries/BitcoinHash.sol";
import {BitcoinHeader, Header} from "../libraries/BitcoinHeader.sol";
import {MerkleBranch} from "../libraries/MerkleBranch.sol";
import {MeteredCall} from "../libraries/MeteredCall.sol";
import {ProofCalldata} from "../libraries/ProofCalldata.sol";
import {RelayState} from "./RelayState.sol";

/// @title Proves and relays transactions, for both relays
abstract contract RelayProofs is RelayState, IBtcRelayBatch {
    using BitcoinHash for bytes32;

    /// @inheritdoc IBtcRelay
    function relayTx(bytes calldata rawTx, TxProof calldata proof, address target) external returns (int256) {
        return _deliver(rawTx, verifyTx(rawTx, proof, requiredConfirmations), target);
    }

    /// @inheritdoc IBtcRelayBatch
    function relayTxs(
        bytes calldata newHeaders,
        Delivery[] calldata deliveries
    ) external returns (bool[] memory delivered) {
        // An outside call, so that the compiler keeps `submitHeaders` inlined for the relayers who send only that.
        if (newHeaders.length != 0) this.submitHeaders(newHeaders);

        delivered = new bool[](deliveries.length);
        for (uint256 i = 0; i < deliveries.length; ++i) delivered[i] = _tryDelivery(deliveries, i);
    }

    /// @inheritdoc IBtcRelay
    function verifyHeader(
        uint256 height,
        bytes calldata headers,
        uint256 minConfirmations
    ) external view returns (uint256 confirmations) {
        (confirmations, ) = _verifyHeader(height, headers, minConfirmations);
    }

    /// @inheritdoc IBtcRelay
    function verifyTxid(
        bytes32 txid,
        TxProof calldata proof,
        uint256 minConfirmations
    ) external view returns (uint256) {
        return _verifyLeaf(txid.reverse(), proof, minConfirmations);
    }

    /// @inheritdoc IBtcRelay
    function verifyTx(
        bytes calldata rawTx,
        TxProof calldata proof,
        uint256 minConfirmations
    ) public view returns (bytes32) {
        if (_isNodeSized(rawTx)) revert SixtyFourByteTransaction();
        if (ProofCalldata.hasWitness(rawTx)) revert TransactionHasWitness();

        bytes32 leaf = ProofCalldata.hash256(rawTx);
        _verifyLeaf(leaf, proof, minConfirmations);
        return leaf.reverse();
    }

    /// @dev Hands over a transaction that has been verified. The relay keeps nothing about it, so re-entry is harmless.
    /// @param txid In explorer order.
    function _deliver(bytes calldata rawTx, bytes32 txid, address target) internal returns (int256 result) {
        if (target.code.length == 0) revert TargetHasNoCode(target);

        result = IBitcoinTxProcessor(target).processTransaction(rawTx, uint256(txid));

        emit TransactionRelayed(txid, target, result);
    }

    /// @dev Reverts unless `hash` is the main chain's block at `height`.
    /// @param headers All that the proof carries, that block's first.
    /// @return tipHeight The main chain's height.
    function _requireOnMainChain(
        uint256 height,
        bytes32 hash,
        bytes calldata headers
    ) internal view virtual returns (uint256 tipHeight);

    /// @dev Whether these bytes could be a pair of nodes of a Merkle tree.
    function _isNodeSized(bytes calldata rawTx) internal pure returns (bool) {
        return rawTx.length == 64;
    }

    /// @dev Each proof is verified afresh, just before its delivery: an earlier target may have brought about a reorg.
    function _tryDelivery(Delivery[] calldata deliveries, uint256 index) private returns (bool delivered) {
        (bytes calldata rawTx, TxProof calldata proof, address target, uint256 gas) = ProofCalldata.deliveryAt(
            deliveries,
            index
        );
        bytes32 txid = verifyTx(rawTx, proof, requiredConfirmations);

        bytes32 result;
        if (target.code.length != 0) {
            bytes memory data = ProofCalldata.encodeDelivery(rawTx, txid);
            if (!MeteredCall.canGive(gas)) revert DeliveryGasTooLow(index, gas);
            (delivered, result) = MeteredCall.callForWord(target, gas, data);
        }

        if (delivered) emit TransactionRelayed(txid, target, int256(uint256(result)));
        else emit DeliveryFailed(txid, target);
    }

    function _verifyHeader(
        uint256 height,
        bytes calldata headers,
        uint256 minConfirmations
    ) private view returns (uint256 confirmations, bytes32 merkleRoot) {
        Header header = BitcoinHeader.first(headers);
        merkleRoot = header.wireMerkleRoot();
        uint256 tipHeight = _requireOnMainChain(height, header.wireHash(), headers);

        unchecked {
            confirmations = tipHeight - height + 1;
        }
        if (confirmations < minConfirmations) revert TooFewConfirmations(confirmations, minConfirmations);
    }

    function _verifyLeaf(
        bytes32 leaf,
        TxProof calldata proof,
        uint256 minConfirmations
    ) private view returns (uint256) {
        (bytes calldata headers, bytes memory siblings, bytes calldata coinbase) = ProofCalldata.unpack(proof);
        (uint256 confirmations, bytes32 merkleRoot) = _verifyHeader(proof.height, headers, minConfirmations);

        bool depthIsProved = false;
        if (coinbase.length != 0) {
            _verifyDepth(coinbase, siblings.length, merkleRoot);
            depthIsProved = true;
        }

        bytes32 branchRoot = MerkleBranch.root(leaf, proof.index, siblings, depthIsProved);
        if (branchRoot != merkleRoot) revert MerkleRootMismatch(merkleRoot.reverse(), branchRoot.reverse());
        return confirmations;
    }

    /// @dev Reverts unless the tree's first leaf has a branch of `branchLength` bytes. A shorter one would start at an
    /// inner node, which is the hash of 64 bytes. A longer one would need the real coinbase's first half to be a hash,
    /// and 28 of those bytes are fixed.
    function _verifyDepth(bytes calldata coinbaseProof, uint256 branchLength, bytes32 merkleRoot) private view {
        if (coinbaseProof.length <= branchLength) revert InvalidCoinbaseProof();
        bytes calldata coinbase = coinbaseProof[:coinbaseProof.length - branchLength];
        if (_isNodeSized(coinbase)) revert InvalidCoinbaseProof();

        bytes32 root = MerkleBranch.root(ProofCalldata.hash256(coinbase), 0, coinbaseProof[coinbase.length:], true);
        if (root != merkleRoot) revert InvalidCoinbaseProof();
    }
}
