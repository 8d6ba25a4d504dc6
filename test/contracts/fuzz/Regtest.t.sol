// SPDX-License-Identifier: MIT
// solhint-disable one-contract-per-file
// The test kit, judged by the real relays and by `BitcoinWitness`.
pragma solidity ^0.8.24;

import {WitnessVerifier} from "../../../contracts/examples/WitnessVerifier.sol";
import {NotOnMainChain, TooFewConfirmations, ZeroConfirmations} from "../../../contracts/interfaces/Errors.sol";
import {IBtcRelay} from "../../../contracts/interfaces/IBtcRelay.sol";
import {RelayKind, TxProof} from "../../../contracts/interfaces/Types.sol";
import {BitcoinTxMemory} from "../../../contracts/libraries/BitcoinTxMemory.sol";
import {WitnessProof} from "../../../contracts/libraries/BitcoinWitness.sol";
import {Regtest, RegtestLib} from "../../../contracts/testing/Regtest.sol";
import {RegtestChainLib} from "../../../contracts/testing/RegtestChain.sol";
import {TestOutput, TestTx} from "../../../contracts/testing/RegtestWire.sol";

interface ICheats {
    function warp(uint256 time) external;
    function getBlockTimestamp() external view returns (uint256);
    function expectPartialRevert(bytes4 selector) external;
}

contract RegtestTest {
    ICheats private constant VM = ICheats(address(uint160(uint256(keccak256("hevm cheat code")))));
    bytes private constant SCRIPT = hex"0014751e76e8199196d454941c45d1b3a323f1433bd6";

    /// @dev One chain for each kind of relay.
    Regtest[2] private _chains;
    Regtest private _bare;

    function setUp() public {
        _chains[0].deployRelay(RelayKind.Full, 6);
        _chains[1].deployRelay(RelayKind.Lite, 6);
    }

    function testProvesEachTransactionOfABlockAtAnyAge() public {
        for (uint256 kind = 0; kind < 2; ++kind) {
            Regtest storage bitcoin = _chains[kind];
            assert(uint256(bitcoin.relay.kind()) == kind);
            bytes32[4] memory txids;
            for (uint256 i = 0; i < 4; ++i) txids[i] = bitcoin.pay(SCRIPT, 1000, new bytes(100 * i));
            bitcoin.mine(1);
            for (uint256 i = 0; i < 4; ++i) assert(this.verify(kind, txids[i], 1) == txids[i]);
            bitcoin.mine(99);
            for (uint256 i = 0; i < 4; ++i) assert(this.verify(kind, txids[i], 100) == txids[i]);
        }
    }

    function testWritesAPaymentAsBitcoinDoes() public {
        bytes32 txid = _chains[0].payAddress("bcrt1qw508d6qejxtdg4y5r3zarvary0c5xw7kygt080", 50_000);
        _chains[0].mine(1);
        (bytes memory rawTx, ) = _chains[0].prove(txid);
        bytes memory expected = bytes.concat(hex"02000000_01", new bytes(32), hex"00000000_00_ffffffff_01");
        expected = bytes.concat(expected, hex"50c3000000000000_16", SCRIPT, hex"00000000");
        // The coin that it spends is made up.
        for (uint256 i = 5; i < 37; ++i) rawTx[i] = 0;
        assert(keccak256(rawTx) == keccak256(expected));
    }

    function testDeliversOnlyAtTheRelaysConfirmations() public {
        bytes32 txid = _chains[1].pay(SCRIPT, 1000);
        _chains[1].mine(5);
        _chains[1].mineUnrelayed(1);
        VM.expectPartialRevert(TooFewConfirmations.selector);
        this.deliver(txid);
        _chains[1].sync();
        assert(this.deliver(txid) == int256(uint256(txid)));
    }

    function testReorgDropsATransactionUntilItIsSentAgain() public {
        for (uint256 kind = 0; kind < 2; ++kind) {
            Regtest storage bitcoin = _chains[kind];
            bitcoin.mine(40);
            bytes32 txid = bitcoin.pay(SCRIPT, 1000);
            bitcoin.mine(70);
            (bytes memory rawTx, TxProof memory proof) = bitcoin.prove(txid);

            bitcoin.reorg(70);
            IBtcRelay relay = bitcoin.relay;
            assert(relay.getLastBlockHeight() == 111);
            VM.expectPartialRevert(NotOnMainChain.selector);
            relay.verifyTx(rawTx, proof, 1);
            VM.expectPartialRevert(RegtestChainLib.TransactionNotMined.selector);
            this.verify(kind, txid, 1);

            bitcoin.resend(txid);
            bitcoin.mine(1);
            bitcoin.mineUnrelayed(3);
            bitcoin.reorg(2);
            assert(this.verify(kind, txid, 5) == txid);
        }
    }

    function testReorgsBackToItsFirstBlock() public {
        for (uint256 kind = 0; kind < 2; ++kind) {
            Regtest storage bitcoin = _chains[kind];
            bitcoin.mine(3);
            bytes32 txid = bitcoin.pay(SCRIPT, 1000);
            bitcoin.reorg(3);
            assert(this.verify(kind, txid, 4) == txid);
        }
    }

    function testProvesWitnessesAndCoinbases() public {
        Regtest storage bitcoin = _chains[1];
        TestTx memory spend;
        spend.witness = new bytes[](2);
        spend.witness[1] = new bytes(300);
        spend.outputs = new TestOutput[](1);
        spend.outputs[0] = TestOutput(SCRIPT, 1000);
        // solhint-disable-next-line check-send-result, multiple-sends
        bytes32[4] memory txids = [bitcoin.send(spend), bitcoin.pay(SCRIPT, 1), bitcoin.send(spend), bytes32(0)];
        txids[3] = bitcoin.mineCoinbase(SCRIPT, 50e8);

        WitnessVerifier verifier = new WitnessVerifier();
        for (uint256 i = 0; i < 4; ++i) {
            (bytes memory rawTx, WitnessProof memory proof) = bitcoin.proveWitness(txids[i]);
            (, bytes32 txid) = verifier.verify(bitcoin.relay, rawTx, proof, 1);
            assert(txid == txids[i]);
            assert((rawTx[4] == 0) == (i != 1));
        }
    }

    /// @dev `BitcoinDeposits` tells by it whether a coinbase is mature.
    function testStatesItsHeightInEachCoinbase() public {
        Regtest storage bitcoin = _chains[1];
        for (uint256 height = 1; height < 20; ++height) {
            (bytes memory rawTx, ) = bitcoin.prove(bitcoin.mineCoinbase(SCRIPT, 50e8));
            assert(BitcoinTxMemory.parse(rawTx).coinbaseHeight() == height);
        }
    }

    function testFollowsTheClockAndMovesItOnlyWhenItMust() public {
        VM.warp(1_800_000_000);
        _chains[1].mine(3);
        assert(_chains[1].relay.getTip().time == 1_800_000_002);
        assert(VM.getBlockTimestamp() == 1_800_000_000);

        VM.warp(1_700_000_000);
        _chains[1].mine(1);
        assert(VM.getBlockTimestamp() == 1_800_000_003);
    }

    function testNamesEachMistake() public {
        bytes4[7] memory errors = [
            RegtestLib.RelayNotDeployed.selector,
            RegtestLib.RelayAlreadyDeployed.selector,
            ZeroConfirmations.selector,
            RegtestChainLib.ReorgTooDeep.selector,
            RegtestChainLib.UnknownTransaction.selector,
            RegtestChainLib.TransactionAlreadySent.selector,
            RegtestChainLib.TransactionAlreadySent.selector
        ];
        for (uint256 i = 0; i < errors.length; ++i) {
            VM.expectPartialRevert(errors[i]);
            this.makeMistake(i);
        }
    }

    function makeMistake(uint256 which) external {
        Regtest storage bitcoin = _chains[1];
        if (which == 0) _bare.mine(1);
        if (which == 1) bitcoin.deployRelay(RelayKind.Lite, 1);
        if (which == 2) _bare.deployRelay(RelayKind.Lite, 0);
        if (which == 3) bitcoin.reorg(1);
        if (which == 4) bitcoin.resend(bytes32(which));
        bytes32 txid = bitcoin.pay(SCRIPT, 1);
        if (which == 6) bitcoin.mine(1);
        bitcoin.resend(txid);
    }

    function deliver(bytes32 txid) external returns (int256) {
        return _chains[1].relayTx(txid, address(this));
    }

    function verify(uint256 kind, bytes32 txid, uint256 confirmations) external view returns (bytes32) {
        (bytes memory rawTx, TxProof memory proof) = _chains[kind].prove(txid);
        return _chains[kind].relay.verifyTx(rawTx, proof, confirmations);
    }

    function processTransaction(bytes calldata, uint256 txid) external pure returns (int256) {
        return int256(txid);
    }
}
