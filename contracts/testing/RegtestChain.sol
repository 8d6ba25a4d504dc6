// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {BitcoinHash} from "../libraries/BitcoinHash.sol";
import {BitcoinHeader} from "../libraries/BitcoinHeader.sol";
import {BitcoinScript} from "../libraries/BitcoinScript.sol";
import {RegtestWire, TestOutput, TestTx} from "./RegtestWire.sol";

struct RegtestBlock {
    bytes header;
    bytes32[] txids;
}

/// @param whole With its witness, if it has one.
/// @param height Of its block. Zero while it is in none.
struct RegtestTransaction {
    bytes stripped;
    bytes whole;
    uint128 height;
    uint128 index;
}

/// @notice The Bitcoin side of `Regtest`. Every hash in it is in wire order.
/// @param serial Makes each coin and each coinbase differ.
struct RegtestChain {
    RegtestBlock[] blocks;
    bytes32[] mempool;
    mapping(bytes32 txid => RegtestTransaction) transactions;
    uint256 serial;
}

using RegtestChainLib for RegtestChain global;

/// @dev The two cheat codes that the kit needs.
interface IRegtestClock {
    function warp(uint256 time) external;

    /// @dev The optimiser may keep `block.timestamp` from before a `warp`.
    function getBlockTimestamp() external view returns (uint256);
}

library RegtestChainLib {
    IRegtestClock private constant CLOCK = IRegtestClock(address(uint160(uint256(keccak256("hevm cheat code")))));
    uint256 private constant MAX_FUTURE_TIME = 2 hours;

    /// @notice These name a transaction in explorer order.
    error UnknownTransaction(bytes32 txid);
    error TransactionNotMined(bytes32 txid);
    error TransactionAlreadySent(bytes32 txid);

    /// @notice The first block is the relay's checkpoint, and stays.
    error ReorgTooDeep(uint256 depth, uint256 tipHeight);

    function add(RegtestChain storage self, TestTx memory transaction) internal returns (bytes32 txid) {
        bytes32 spentTxid = transaction.spentTxid;
        if (spentTxid == 0) transaction.spentTxid = keccak256(abi.encode(++self.serial));
        txid = _keep(self, transaction);
        transaction.spentTxid = spentTxid;
        queue(self, txid);
    }

    function queue(RegtestChain storage self, bytes32 txid) internal {
        if (self.transactions[txid].stripped.length == 0) revert UnknownTransaction(BitcoinHash.reverse(txid));
        bool isSent = self.transactions[txid].height != 0;
        for (uint256 i = 0; i < self.mempool.length; ++i) isSent = isSent || self.mempool[i] == txid;
        if (isSent) revert TransactionAlreadySent(BitcoinHash.reverse(txid));
        self.mempool.push(txid);
    }

    /// @return coinbase Its txid.
    function mineBlock(RegtestChain storage self, TestOutput memory reward) internal returns (bytes32 coinbase) {
        uint256 height = self.blocks.length;
        bytes32[] storage txids = self.blocks.push().txids;
        txids.push();
        for (uint256 i = 0; i < self.mempool.length; ++i) txids.push(self.mempool[i]);
        delete self.mempool;

        (bytes32 witnessRoot, ) = RegtestWire.climb(_leaves(self, height, true), 0);
        txids[0] = coinbase = _keep(self, _coinbase(height, reward, witnessRoot, ++self.serial));
        for (uint256 i = 0; i < txids.length; ++i) {
            RegtestTransaction storage mined = self.transactions[txids[i]];
            (mined.height, mined.index) = (uint128(height), uint128(i));
        }

        (bytes32 root, ) = RegtestWire.climb(_leaves(self, height, false), 0);
        self.blocks[height].header = _mineHeader(self, height, root);
    }

    function drop(RegtestChain storage self, uint256 depth) internal {
        if (depth >= self.blocks.length) revert ReorgTooDeep(depth, Math.saturatingSub(self.blocks.length, 1));
        for (uint256 i = 0; i < depth; ++i) {
            bytes32[] storage txids = self.blocks[self.blocks.length - 1].txids;
            for (uint256 j = 0; j < txids.length; ++j) self.transactions[txids[j]].height = 0;
            self.blocks.pop();
        }
    }

    function locate(RegtestChain storage self, bytes32 txid) internal view returns (uint256 height, uint256 index) {
        RegtestTransaction storage transaction = self.transactions[txid];
        if (transaction.height == 0) revert TransactionNotMined(BitcoinHash.reverse(txid));
        return (transaction.height, transaction.index);
    }

    function withWitness(RegtestChain storage self, bytes32 txid) internal view returns (bytes memory) {
        RegtestTransaction storage transaction = self.transactions[txid];
        return transaction.whole.length == 0 ? transaction.stripped : transaction.whole;
    }

    /// @param ofWitnesses In the tree of wtxids, not that of txids.
    function branch(
        RegtestChain storage self,
        uint256 height,
        uint256 index,
        bool ofWitnesses
    ) internal view returns (bytes memory siblings) {
        (, siblings) = RegtestWire.climb(_leaves(self, height, ofWitnesses), index);
    }

    /// @dev By halves, since joining one at a time takes memory by the square of their number.
    function headers(RegtestChain storage self, uint256 from, uint256 to) internal view returns (bytes memory) {
        if (from > to) return "";
        if (from == to) return self.blocks[from].header;
        return bytes.concat(headers(self, from, (from + to) / 2), headers(self, (from + to) / 2 + 1, to));
    }

    function _keep(RegtestChain storage self, TestTx memory transaction) private returns (bytes32 txid) {
        bytes memory stripped = RegtestWire.encode(transaction, false);
        txid = BitcoinHash.hash256(stripped);
        self.transactions[txid].stripped = stripped;
        self.transactions[txid].whole =
            transaction.witness.length == 0 ? bytes("") : RegtestWire.encode(transaction, true);
    }

    function _mineHeader(RegtestChain storage self, uint256 height, bytes32 root) private returns (bytes memory) {
        uint256 clock = CLOCK.getBlockTimestamp();
        if (height == 0) return RegtestWire.mineHeader(0, root, Math.max(clock, 1));

        bytes memory parent = self.blocks[height - 1].header;
        uint256 time = Math.max(clock, BitcoinHeader.headerAt(parent, 0).time() + 1);
        if (time > clock + MAX_FUTURE_TIME) CLOCK.warp(time);
        return RegtestWire.mineHeader(BitcoinHash.hash256(parent), root, time);
    }

    /// @dev In the tree of wtxids the coinbase counts as zero.
    function _leaves(
        RegtestChain storage self,
        uint256 height,
        bool ofWitnesses
    ) private view returns (bytes32[] memory leaves) {
        leaves = self.blocks[height].txids;
        if (!ofWitnesses) return leaves;
        leaves[0] = 0;
        for (uint256 i = 1; i < leaves.length; ++i) leaves[i] = BitcoinHash.hash256(withWitness(self, leaves[i]));
    }

    /// @dev It states its height (BIP 34), and commits to the block's witnesses with a reserved value of zero (BIP 141).
    function _coinbase(
        uint256 height,
        TestOutput memory reward,
        bytes32 witnessRoot,
        uint256 serial
    ) private view returns (TestTx memory coinbase) {
        coinbase.spentIndex = type(uint32).max;
        coinbase.scriptSig = abi.encodePacked(BitcoinScript.pushNumber(height), hex"08", uint64(serial));
        coinbase.witness = new bytes[](1);
        coinbase.witness[0] = new bytes(32);
        coinbase.outputs = new TestOutput[](2);
        coinbase.outputs[0] = reward;
        coinbase.outputs[1] = TestOutput(bytes.concat(hex"6a24aa21a9ed", BitcoinHash.hashPair(witnessRoot, 0)), 0);
    }
}
