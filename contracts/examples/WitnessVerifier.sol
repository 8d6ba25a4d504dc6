// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBtcRelay} from "../interfaces/IBtcRelay.sol";
import {BitcoinWitness, WitnessProof} from "../libraries/BitcoinWitness.sol";

/// @title `BitcoinWitness.verify` for callers off chain
/// @notice It has no state. The SDK runs it inside an `eth_call`, so it need not be deployed.
contract WitnessVerifier {
    /// @dev A call without deployment returns its result as a new contract's code, which must not start with 0xef
    /// (EIP-3541). So the count comes before the hash.
    function verify(
        IBtcRelay relay,
        bytes calldata rawTx,
        WitnessProof calldata proof,
        uint256 minConfirmations
    ) external view returns (uint256 confirmations, bytes32 txid) {
        (, txid) = BitcoinWitness.verify(relay, rawTx, proof, minConfirmations);
        confirmations = relay.getLastBlockHeight() - proof.txProof.height + 1;
    }
}
