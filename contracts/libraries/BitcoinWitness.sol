// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {InvalidCoinbaseProof} from "../interfaces/Errors.sol";
import {IBtcRelay} from "../interfaces/IBtcRelay.sol";
import {Network, TxProof} from "../interfaces/Types.sol";
import {BitcoinHash} from "./BitcoinHash.sol";
import {BitcoinHeader} from "./BitcoinHeader.sol";
import {BitcoinTx, Transaction} from "./BitcoinTx.sol";
import {MerkleBranch} from "./MerkleBranch.sol";

/// @notice Shows that a transaction is in a block with exactly this witness.
/// @param txProof The proof of its txid. `coinbase` must be filled in, even for the coinbase itself.
/// @param siblings Its branch in the tree of wtxids, 32 bytes a level, leaf to root.
/// @param reservedValue The one item of the coinbase's witness, as it stands there. So far nearly always zero.
struct WitnessProof {
    TxProof txProof;
    bytes siblings;
    bytes32 reservedValue;
}

/// @title Proves a transaction's witness through its block's coinbase (BIP 141)
/// @dev Why a proof that passes is true:
///
/// 1. The relay vouches for the header, and for the txid at `index`. That index is no copy that pads an odd level.
/// 2. The coinbase leads to the header's root from index 0. It holds a commitment, so it is over 64 bytes long and no
///    inner node. Nor does it hang below the real coinbase, whose first half would have to be a hash with 28 fixed
///    bytes. Its branch therefore has the depth of the tree of txids, which is that of the tree of wtxids.
/// 3. Since segwit's activation, a block is valid only if the last commitment in its coinbase is to that second tree.
///    Before it a miner could commit to anything, so those blocks are refused.
/// 4. A path of that depth to `index` ends at the transaction's wtxid, and not above or below it.
library BitcoinWitness {
    bytes6 private constant COMMITMENT_PREFIX = 0x6a24aa21a9ed;
    uint256 private constant COMMITMENT_SCRIPT_SIZE = 38;

    error SegwitNotActive(uint256 height, uint256 activationHeight);

    /// @notice The proof's coinbase commits to no witnesses. A block like that has none: use the relay's `verifyTx`.
    error NoWitnessCommitment();

    /// @notice The two branches must be of one length, in bytes.
    error WitnessBranchLengthMismatch(uint256 length, uint256 txBranchLength);

    /// @notice A coinbase's witness is one item, the reserved value.
    error InvalidCoinbaseWitness();

    /// @notice The witness, its branch or the reserved value is not the block's. Both hashes are as a script has them.
    error WitnessCommitmentMismatch(bytes32 committed, bytes32 computed);

    /// @notice Reverts unless `rawTx`, witness and all, is in a main-chain block with at least `minConfirmations`.
    /// @dev For a transaction without a witness, it proves that there is none, if its block has a commitment.
    /// NOTE: A revert proves nothing. A forged proof can bring about any error here, `NoWitnessCommitment` included.
    /// NOTE: The relay's `requiredConfirmations` does not apply, and nothing stops a second use: record the txid.
    /// NOTE: A signature does not cover the witness. Unless its script pins an item down, a miner could have changed it.
    /// NOTE: Only the spent output says what a witness had to satisfy, and some accept any. An item that looks like a
    /// key, a signature or a script may never have been checked: match the outpoint to an output that you know.
    /// @param rawTx The transaction as its block has it.
    /// @return transaction Its witness items can be trusted to be those in the block.
    /// @return txid In explorer order.
    function verify(
        IBtcRelay relay,
        bytes calldata rawTx,
        WitnessProof calldata proof,
        uint256 minConfirmations
    ) internal view returns (Transaction memory transaction, bytes32 txid) {
        uint256 activation = activationHeight(relay.network());
        if (proof.txProof.height < activation) revert SegwitNotActive(proof.txProof.height, activation);
        bytes32 committed = _commitment(_provenCoinbase(proof.txProof));

        transaction = BitcoinTx.parseWithWitness(rawTx);
        txid = relay.verifyTx(transaction.stripped(), proof.txProof, minConfirmations);

        bytes32 computed = BitcoinHash.hash256(abi.encodePacked(_witnessRoot(transaction, proof), proof.reservedValue));
        if (computed != committed) revert WitnessCommitmentMismatch(committed, computed);
    }

    /// @notice The first block whose commitment Bitcoin Core checks.
    function activationHeight(Network network) internal pure returns (uint256) {
        if (network == Network.Mainnet) return 481_824;
        if (network == Network.Testnet3) return 834_624;
        return network == Network.Regtest ? 0 : 1;
    }

    /// @dev A relay need not look at a coinbase that it can do without, so it is proven here.
    function _provenCoinbase(TxProof calldata proof) private view returns (Transaction memory coinbase) {
        if (proof.coinbase.length <= proof.siblings.length) revert InvalidCoinbaseProof();

        uint256 size = proof.coinbase.length - proof.siblings.length;
        bytes32 root = _root(BitcoinHash.hash256(proof.coinbase[:size]), 0, proof.coinbase[size:]);
        if (root != BitcoinHeader.first(proof.headers).wireMerkleRoot()) revert InvalidCoinbaseProof();

        return BitcoinTx.parse(proof.coinbase[:size]);
    }

    /// @dev Of several outputs that look like a commitment, the last counts. More bytes may follow the hash.
    function _commitment(Transaction memory coinbase) private pure returns (bytes32) {
        for (uint256 i = coinbase.outputCount(); i > 0; --i) {
            bytes calldata script = coinbase.outputScript(i - 1);
            if (script.length >= COMMITMENT_SCRIPT_SIZE && bytes6(script) == COMMITMENT_PREFIX) {
                return bytes32(script[COMMITMENT_PREFIX.length:]);
            }
        }
        revert NoWitnessCommitment();
    }

    function _witnessRoot(Transaction memory transaction, WitnessProof calldata proof) private view returns (bytes32) {
        uint256 length = proof.txProof.siblings.length;
        if (proof.siblings.length != length) revert WitnessBranchLengthMismatch(proof.siblings.length, length);

        uint256 index = proof.txProof.index;
        if (index != 0) return _root(BitcoinHash.hash256(transaction.raw()), index, proof.siblings);

        // The coinbase's leaf is zero, so only the reserved value ties its witness to the commitment.
        if (transaction.witnessCount(0) != 1) revert InvalidCoinbaseWitness();
        bytes calldata item = transaction.witnessItem(0, 0);
        if (item.length != 32 || bytes32(item) != proof.reservedValue) revert InvalidCoinbaseWitness();
        return _root(0, 0, proof.siblings);
    }

    /// @dev The two branches are of one depth, which the coinbase proves.
    function _root(bytes32 leaf, uint256 index, bytes calldata siblings) private view returns (bytes32) {
        return MerkleBranch.root(leaf, index, siblings, true);
    }
}
