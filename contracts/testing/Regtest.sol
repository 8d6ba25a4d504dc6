// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {LowLevelCall} from "@openzeppelin/contracts/utils/LowLevelCall.sol";
import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {IBtcRelay} from "../interfaces/IBtcRelay.sol";
import {IBtcRelayFull} from "../interfaces/IBtcRelayFull.sol";
import {IBtcRelayLite} from "../interfaces/IBtcRelayLite.sol";
import {Checkpoint, Network, RelayKind, TxProof} from "../interfaces/Types.sol";
import {BitcoinAddress} from "../libraries/BitcoinAddress.sol";
import {BitcoinHash} from "../libraries/BitcoinHash.sol";
import {BitcoinScript} from "../libraries/BitcoinScript.sol";
import {WitnessProof} from "../libraries/BitcoinWitness.sol";
import {RegtestChain} from "./RegtestChain.sol";
import {TestOutput, TestTx} from "./RegtestWire.sol";
import {RelayBytecode} from "./RelayBytecode.sol";

/// @notice A Bitcoin chain with a real relay on it, for tests under Foundry or Hardhat. Keep it in a state variable.
/// @param relayedHeight The last block that the relay is known to share with the chain.
struct Regtest {
    RegtestChain chain;
    IBtcRelay relay;
    uint256 relayedHeight;
}

using RegtestLib for Regtest global;

/// @dev Txids are in explorer order. A block's time is the EVM's, or a second after its parent's. The EVM's clock is
/// moved only if a block would be too far ahead of it.
///
/// NOTE: Each function makes several calls. To aim `vm.expectRevert` or `vm.prank`, call `prove` first, then the contract.
library RegtestLib {
    uint256 private constant ANCHOR_SPACING = 32;
    uint256 private constant EPOCH_LENGTH = 2016;

    /// @notice A `Regtest` has one relay, and `deployRelay` comes first.
    error RelayAlreadyDeployed();
    error RelayNotDeployed();

    /// @notice Deploys the bytecode that the package ships, with the chain's first block as its checkpoint.
    /// @param confirmations The depth at which `relayTx` delivers.
    function deployRelay(Regtest storage self, RelayKind kind, uint256 confirmations) internal returns (IBtcRelay) {
        if (address(self.relay) != address(0)) revert RelayAlreadyDeployed();
        self.chain.mineBlock(TestOutput(hex"51", 0));

        bytes memory genesis = self.chain.headers(0, 0);
        bytes memory args = abi.encode(Network.Regtest, Checkpoint(0, genesis, genesis, 2), confirmations);
        bytes memory code = bytes.concat(kind == RelayKind.Full ? RelayBytecode.FULL : RelayBytecode.LITE, args);
        address relay;
        assembly ("memory-safe") {
            relay := create(0, add(code, 32), mload(code))
        }
        if (relay == address(0)) LowLevelCall.bubbleRevert();
        return self.relay = IBtcRelay(relay);
    }

    /// @notice Puts a payment into the next block.
    function pay(Regtest storage self, bytes memory script, uint256 satoshis) internal returns (bytes32 txid) {
        TestTx memory transaction;
        transaction.outputs = new TestOutput[](1);
        transaction.outputs[0] = TestOutput(script, satoshis);
        return send(self, transaction);
    }

    /// @notice The same, with `data` in an `OP_RETURN` output after it.
    function pay(
        Regtest storage self,
        bytes memory script,
        uint256 satoshis,
        bytes memory data
    ) internal returns (bytes32 txid) {
        TestTx memory transaction;
        transaction.outputs = new TestOutput[](2);
        transaction.outputs[0] = TestOutput(script, satoshis);
        transaction.outputs[1] = TestOutput(BitcoinScript.opReturn(data), 0);
        return send(self, transaction);
    }

    /// @notice Puts a payment to a regtest address into the next block.
    function payAddress(Regtest storage self, string memory to, uint256 satoshis) internal returns (bytes32 txid) {
        return pay(self, BitcoinAddress.toScript(to, Network.Regtest), satoshis);
    }

    /// @notice Puts any transaction of one input into the next block.
    function send(Regtest storage self, TestTx memory transaction) internal returns (bytes32 txid) {
        return BitcoinHash.reverse(self.chain.add(transaction));
    }

    /// @notice Puts a transaction that a reorg has dropped into the next block.
    function resend(Regtest storage self, bytes32 txid) internal {
        self.chain.queue(BitcoinHash.reverse(txid));
    }

    /// @notice Mines blocks, of which the first takes all waiting transactions, and gives the relay their headers.
    function mine(Regtest storage self, uint256 count) internal {
        mineUnrelayed(self, count);
        sync(self);
    }

    /// @notice As `mine`, but the relay hears nothing until the next `sync` or `mine`.
    function mineUnrelayed(Regtest storage self, uint256 count) internal {
        if (address(self.relay) == address(0)) revert RelayNotDeployed();
        for (uint256 i = 0; i < count; ++i) self.chain.mineBlock(TestOutput(hex"51", 0));
    }

    /// @notice Mines and relays one block whose coinbase pays `script`.
    function mineCoinbase(Regtest storage self, bytes memory script, uint256 satoshis) internal returns (bytes32 txid) {
        if (address(self.relay) == address(0)) revert RelayNotDeployed();
        txid = BitcoinHash.reverse(self.chain.mineBlock(TestOutput(script, satoshis)));
        sync(self);
    }

    /// @notice Replaces the last `depth` blocks with one more than that, on the relay too. Their transactions are dropped.
    function reorg(Regtest storage self, uint256 depth) internal {
        self.chain.drop(depth);
        self.relayedHeight = Math.min(self.relayedHeight, tipHeight(self));
        mine(self, depth + 1);
    }

    /// @notice Gives the relay the headers that it lacks.
    function sync(Regtest storage self) internal {
        (uint256 shared, uint256 tip) = (self.relayedHeight, tipHeight(self));
        if (shared == tip) return;
        self.relayedHeight = tip;

        if (self.relay.kind() == RelayKind.Full) {
            self.relay.submitHeaders(headers(self, shared + 1, tip));
            while (IBtcRelayFull(address(self.relay)).reorgPending())
                IBtcRelayFull(address(self.relay)).continueReorg();
        } else if (self.relay.getLastBlockHeight() == shared) {
            self.relay.submitHeaders(headers(self, shared + 1, tip));
        } else {
            uint256 anchor = shared - (shared % ANCHOR_SPACING);
            uint256 epochStart = anchor - (anchor % EPOCH_LENGTH);
            bytes memory eleven = headers(self, Math.saturatingSub(anchor, 10), anchor);
            bytes memory fork = headers(self, anchor + 1, tip);
            IBtcRelayLite(address(self.relay)).submitFork(anchor, eleven, headers(self, epochStart, epochStart), fork);
        }
    }

    /// @notice Proves a mined transaction and has the relay deliver it.
    /// @return result What the target returned.
    function relayTx(Regtest storage self, bytes32 txid, address target) internal returns (int256 result) {
        (bytes memory rawTx, TxProof memory proof) = prove(self, txid);
        return self.relay.relayTx(rawTx, proof, target);
    }

    /// @notice What `verifyTx` and `relayTx` take, for a block of any age on either relay.
    function prove(
        Regtest storage self,
        bytes32 txid
    ) internal view returns (bytes memory rawTx, TxProof memory proof) {
        bytes32 id = BitcoinHash.reverse(txid);
        (proof.height, proof.index) = self.chain.locate(id);
        uint256 anchor = Math.ceilDiv(proof.height, ANCHOR_SPACING) * ANCHOR_SPACING;
        proof.headers = headers(self, proof.height, Math.min(anchor, tipHeight(self)));
        proof.siblings = self.chain.branch(proof.height, proof.index, false);
        return (self.chain.transactions[id].stripped, proof);
    }

    /// @notice What `BitcoinWitness.verify` takes.
    function proveWitness(
        Regtest storage self,
        bytes32 txid
    ) internal view returns (bytes memory rawTx, WitnessProof memory proof) {
        (, proof.txProof) = prove(self, txid);
        uint256 height = proof.txProof.height;
        bytes memory coinbase = self.chain.transactions[self.chain.blocks[height].txids[0]].stripped;
        proof.txProof.coinbase = bytes.concat(coinbase, self.chain.branch(height, 0, false));
        proof.siblings = self.chain.branch(height, proof.txProof.index, true);
        return (self.chain.withWitness(BitcoinHash.reverse(txid)), proof);
    }

    function tipHeight(Regtest storage self) internal view returns (uint256) {
        if (address(self.relay) == address(0)) revert RelayNotDeployed();
        return self.chain.blocks.length - 1;
    }

    /// @notice The headers from `from` to `to`, both included, as `submitHeaders` takes them.
    function headers(Regtest storage self, uint256 from, uint256 to) internal view returns (bytes memory) {
        return self.chain.headers(from, to);
    }
}
