// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBtcRelay} from "../../../contracts/interfaces/IBtcRelay.sol";
import {Network} from "../../../contracts/interfaces/Types.sol";
import {Transaction} from "../../../contracts/libraries/BitcoinTx.sol";
import {BitcoinWitness, WitnessProof} from "../../../contracts/libraries/BitcoinWitness.sol";

contract BitcoinWitnessHarness {
    function verify(
        IBtcRelay relay,
        bytes calldata rawTx,
        WitnessProof calldata proof,
        uint256 minConfirmations
    ) external view returns (bytes32 txid, bytes[][] memory witnesses) {
        Transaction memory transaction;
        (transaction, txid) = BitcoinWitness.verify(relay, rawTx, proof, minConfirmations);
        witnesses = _witnesses(transaction);
    }

    function activationHeight(Network network) external pure returns (uint256) {
        return BitcoinWitness.activationHeight(network);
    }

    function _witnesses(Transaction memory transaction) private pure returns (bytes[][] memory witnesses) {
        witnesses = new bytes[][](transaction.inputCount());
        for (uint256 i = 0; i < witnesses.length; ++i) {
            witnesses[i] = new bytes[](transaction.witnessCount(i));
            for (uint256 j = 0; j < witnesses[i].length; ++j) witnesses[i][j] = transaction.witnessItem(i, j);
        }
    }
}
