// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {IClassicCalls} from "../interfaces/IBtcRelayClassic.sol";
import {BitcoinHash} from "../libraries/BitcoinHash.sol";
import {BitcoinHeader, Header} from "../libraries/BitcoinHeader.sol";
import {Chain, HeaderFault} from "../libraries/Consensus.sol";
import {EpochLib} from "../libraries/Epoch.sol";
import {BranchFault, MerkleBranch} from "../libraries/MerkleBranch.sol";
import {ProofCalldata} from "../libraries/ProofCalldata.sol";
import {Target} from "../libraries/Target.sol";
import {TipState} from "../libraries/TipState.sol";
import {MainChain} from "./MainChain.sol";
import {RelayProofs} from "./RelayProofs.sol";

/// @title The original BTC Relay's calls, over BtcRelay's rules and storage
/// @dev It decides nothing by itself: it turns numbers into hashes, and faults into codes.
abstract contract ClassicApi is MainChain, RelayProofs, IClassicCalls {
    using BitcoinHash for bytes32;
    using BitcoinHeader for bytes;

    int256 private constant VERIFIED = 1;
    int256 private constant WRONG_DIFFICULTY = 10010;
    int256 private constant WRONG_RETARGET = 10020;
    int256 private constant NO_PARENT = 10030;
    int256 private constant ALREADY_STORED = 10040;
    int256 private constant INSUFFICIENT_WORK = 10090;
    int256 private constant TIME_TOO_OLD = 10100;
    int256 private constant TIME_TOO_NEW = 10110;
    int256 private constant TIME_WARP = 10120;
    int256 private constant VERSION_TOO_OLD = 10130;
    int256 private constant WRONG_LENGTH = 10140;
    int256 private constant TOO_FEW_CONFIRMATIONS = 20020;
    int256 private constant NOT_ON_MAIN_CHAIN = 20030;
    int256 private constant WRONG_MERKLE_ROOT = 20040;
    int256 private constant SIXTY_FOUR_BYTES = 20050;
    int256 private constant WRONG_INDEX = 20060;
    int256 private constant AMBIGUOUS_BRANCH = 20070;
    int256 private constant HAS_WITNESS = 20080;
    int256 private constant WRONG_TXID = 20090;
    int256 private constant REORG_PENDING = 20100;
    int256 private constant NOT_VERIFIED = 30010;

    uint256 private constant DIFFICULTY_ONE = 0xffff << 208;

    /// @inheritdoc IClassicCalls
    function storeBlockHeader(bytes calldata header) external returns (int256) {
        if (header.length != BitcoinHeader.SIZE) return _refuse(0, WRONG_LENGTH);
        return bulkStoreHeader(header, 1);
    }

    /// @inheritdoc IClassicCalls
    function verifyTx(
        bytes calldata rawTx,
        int256 index,
        int256[] calldata siblings,
        int256 blockHash
    ) external returns (uint256) {
        int256 txid = _txidOf(rawTx);
        return _verifyAndLog(rawTx, txid, index, siblings, blockHash) ? uint256(txid) : 0;
    }

    /// @inheritdoc IClassicCalls
    function relayTx(
        bytes calldata rawTx,
        int256 index,
        int256[] calldata siblings,
        int256 blockHash,
        int256 target
    ) external returns (int256) {
        int256 txid = _txidOf(rawTx);
        return _relayIf(_verifyAndLog(rawTx, txid, index, siblings, blockHash), rawTx, txid, target);
    }

    /// @inheritdoc IClassicCalls
    function relayTx(
        bytes calldata rawTx,
        int256 txid,
        int256 index,
        int256[] calldata siblings,
        int256 blockHash,
        int256 target
    ) external returns (int256) {
        if (txid != _txidOf(rawTx)) {
            emit VerifyTransaction(uint256(txid), WRONG_TXID);
            return _relayIf(false, rawTx, txid, target);
        }
        return _relayIf(_verifyAndLog(rawTx, txid, index, siblings, blockHash), rawTx, txid, target);
    }

    /// @inheritdoc IClassicCalls
    function verifyTx(
        int256 txid,
        int256 index,
        int256[] calldata siblings,
        int256 blockHash
    ) external view returns (int256) {
        return _toFlag(_checkProof(txid, index, siblings, blockHash) == VERIFIED);
    }

    /// @inheritdoc IClassicCalls
    function getBlockHeader(int256 blockHash) external view returns (bytes memory) {
        bytes32 hash = _toWire(blockHash);
        return _isKnown(hash) ? _encode(_blocks[hash]) : new bytes(BitcoinHeader.SIZE);
    }

    /// @inheritdoc IClassicCalls
    function getBlockHash(int256 height) external view returns (int256) {
        if (reorgPending() || uint256(height) > _tip.height()) return 0;
        return _toNumber(_mainChain[uint256(height)]);
    }

    /// @inheritdoc IClassicCalls
    function getAverageChainWork() external view returns (int256) {
        return getAverageBlockDifficulty();
    }

    /// @inheritdoc IClassicCalls
    function inMainChain(int256 blockHash) external view returns (int256) {
        bytes32 hash = _toWire(blockHash);
        return _toFlag(_confirmationsOf(hash, _blocks[hash].word) != 0);
    }

    /// @inheritdoc IClassicCalls
    function within6Confirms(int256 blockHash) external view returns (int256) {
        bytes32 hash = _toWire(blockHash);
        uint256 confirmations = _confirmationsOf(hash, _blocks[hash].word);
        return _toFlag(confirmations != 0 && confirmations < 6);
    }

    /// @inheritdoc IClassicCalls
    function computeMerkle(int256 txid, int256 index, int256[] calldata siblings) external view returns (int256) {
        bytes32 node = _toWire(txid);
        for (uint256 level = 0; level < siblings.length; ++level) {
            bytes32 sibling = _toWire(siblings[level]);
            bool isRight = (uint256(index) >> level) & 1 == 1;
            node = isRight ? BitcoinHash.hashPair(sibling, node) : BitcoinHash.hashPair(node, sibling);
        }
        return _toNumber(node);
    }

    /// @inheritdoc IClassicCalls
    function getFeeAmount(int256) external pure returns (int256) {
        return 0;
    }

    /// @inheritdoc IClassicCalls
    function bulkStoreHeader(bytes calldata headers, int256 count) public returns (int256 height) {
        if (count == 0 || uint256(count) > headers.length / BitcoinHeader.SIZE) return _refuse(0, WRONG_LENGTH);

        bytes memory batch = headers;
        // As in the original, a header need not be the child of the one before it. Each turn stores one linked run.
        for (uint256 index = 0; index < uint256(count);) {
            Header header = batch.headerAt(index);
            if (_isKnown(header.wireHash())) return _refuse(header.hash(), ALREADY_STORED);
            if (!_isKnown(header.wireParent())) return _refuse(header.hash(), NO_PARENT);

            Chain memory chain = _loadChain(header.wireParent());
            height = int256(chain.height);
            (HeaderFault fault, uint256 end) = _store(chain, batch, index, uint256(count));
            for (; index < end; ++index) emit StoreHeader(uint256(batch.headerAt(index).hash()), ++height);

            if (fault != HeaderFault.None && fault != HeaderFault.NotLinked) {
                return _refuse(batch.headerAt(end).hash(), _codeOf(fault, chain.height + 1));
            }
        }
    }

    /// @inheritdoc IClassicCalls
    function getAverageBlockDifficulty() public view returns (int256 sum) {
        (, uint256[] memory bits) = _lastEleven(_tipHash(_tip));
        for (uint256 i = bits.length > 10 ? 1 : 0; i < bits.length; ++i) {
            sum += int256(DIFFICULTY_ONE / Target.expand(bits[i]));
        }
    }

    function _refuse(bytes32 hash, int256 code) private returns (int256) {
        emit StoreHeader(uint256(hash), code);
        return 0;
    }

    /// @dev NOTE: `txid` must be the hash of `rawTx`.
    function _verifyAndLog(
        bytes calldata rawTx,
        int256 txid,
        int256 index,
        int256[] calldata siblings,
        int256 blockHash
    ) private returns (bool) {
        int256 code;
        if (_isNodeSized(rawTx)) code = SIXTY_FOUR_BYTES;
        else if (ProofCalldata.hasWitness(rawTx)) code = HAS_WITNESS;
        else code = _checkProof(txid, index, siblings, blockHash);

        emit VerifyTransaction(uint256(txid), code);
        return code == VERIFIED;
    }

    function _relayIf(bool verified, bytes calldata rawTx, int256 txid, int256 target) private returns (int256 result) {
        if (verified) result = _deliver(rawTx, bytes32(uint256(txid)), address(SafeCast.toUint160(uint256(target))));

        emit RelayTransaction(uint256(txid), verified ? result : NOT_VERIFIED);
    }

    function _checkProof(
        int256 txid,
        int256 index,
        int256[] calldata siblings,
        int256 blockHash
    ) private view returns (int256 code) {
        bytes32 hash = _toWire(blockHash);
        Block storage stored = _blocks[hash];
        uint256 word = stored.word;
        uint256 confirmations = _confirmationsOf(hash, word);
        if (confirmations < requiredConfirmations) {
            if (confirmations != 0) return TOO_FEW_CONFIRMATIONS;
            return reorgPending() ? REORG_PENDING : NOT_ON_MAIN_CHAIN;
        }

        bytes memory branch = BitcoinHash.reverseEach(siblings);
        (bytes32 root, BranchFault fault) = MerkleBranch.tryRoot(_toWire(txid), uint256(index), branch);
        if (root != _merkleRootOf(stored, word)) return WRONG_MERKLE_ROOT;
        if (fault == BranchFault.None) return VERIFIED;
        return fault == BranchFault.Ambiguous ? AMBIGUOUS_BRANCH : WRONG_INDEX;
    }

    /// @dev 0 for a block that is unknown or stale, and for all while a reorg is pending.
    function _confirmationsOf(bytes32 hash, uint256 word) private view returns (uint256) {
        TipState tip = _tip;
        if (tip.isPending()) return 0;
        if (word == 0) return 0;

        uint256 height = _heightOf(word);
        if (_mainChain[height] != hash) return 0;
        unchecked {
            return tip.height() - height + 1;
        }
    }

    function _txidOf(bytes calldata rawTx) private view returns (int256) {
        return _toNumber(ProofCalldata.hash256(rawTx));
    }

    function _codeOf(HeaderFault fault, uint256 height) private pure returns (int256) {
        if (fault == HeaderFault.Difficulty) return EpochLib.startsAt(height) ? WRONG_RETARGET : WRONG_DIFFICULTY;
        if (fault == HeaderFault.Work) return INSUFFICIENT_WORK;
        if (fault == HeaderFault.TimeTooOld) return TIME_TOO_OLD;
        if (fault == HeaderFault.TimeTooNew) return TIME_TOO_NEW;
        if (fault == HeaderFault.TimeWarp) return TIME_WARP;
        return VERSION_TOO_OLD;
    }

    function _toFlag(bool condition) private pure returns (int256) {
        return int256(SafeCast.toUint(condition));
    }

    function _toWire(int256 hash) private pure returns (bytes32) {
        return bytes32(uint256(hash)).reverse();
    }

    function _toNumber(bytes32 wireHash) private pure returns (int256) {
        return int256(uint256(wireHash.reverse()));
    }
}
