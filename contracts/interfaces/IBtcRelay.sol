// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

// solhint-disable-next-line no-unused-import
import {Checkpoint, Network, RelayKind, Tip, TxProof} from "./Types.sol";

/// @title What both relays offer
/// @notice Follows the Bitcoin header chain with most work, and proves that a transaction is in it.
/// @dev Every `bytes` value is in Bitcoin's wire format, and every lone hash in the order that explorers show. The tip
/// has 1 confirmation. A failure reverts, with an error from Errors.sol or from the relay's own interface.
///
/// Assumptions: the checkpoint is on Bitcoin's main chain; somebody submits Bitcoin's headers, since a relay that is
/// not fed follows whoever mines on its tip; blocks with enough work on top are valid, since only headers are checked.
///
/// NOTE: Only a mainnet relay secures anything. A test network's blocks are cheap to mine, and signet's signatures are
/// not in its headers.
interface IBtcRelay {
    /// @notice The tip moved. Emitted once for a batch, with its last block.
    event NewTip(bytes32 indexed hash, uint256 height);

    /// @notice A fork overtook the main chain, so `oldTip` is no longer on it. `NewTip` follows.
    event Reorg(bytes32 indexed oldTip, bytes32 indexed newTip);

    /// @notice `target` accepted a transaction and returned `result`.
    event TransactionRelayed(bytes32 indexed txid, address indexed target, int256 result);

    /// @notice Checks consecutive headers by Bitcoin's rules and adds them. Anyone may call it.
    /// @dev A batch that overlaps what the relay has does only what is new. One bad header undoes the whole batch.
    /// @param headers One or more headers, 80 bytes each, oldest first.
    /// @return lastHeight Height of the batch's last header, on whichever branch.
    function submitHeaders(bytes calldata headers) external returns (uint256 lastHeight);

    /// @notice Verifies `rawTx` at `requiredConfirmations`, then calls `target.processTransaction(rawTx, txid)`.
    /// @dev A revert of the target reaches the caller unchanged.
    /// NOTE: Anyone can relay any transaction to any target, any number of times.
    /// @return result What the target returned.
    function relayTx(bytes calldata rawTx, TxProof calldata proof, address target) external returns (int256 result);

    /// @notice Reverts unless the first of `headers` is the main chain's block at `height`, deep enough.
    /// @dev NOTE: Only the first header is vouched for. Those after it may never be looked at.
    /// @param headers The header, then any of its descendants, as in `TxProof`.
    function verifyHeader(
        uint256 height,
        bytes calldata headers,
        uint256 minConfirmations
    ) external view returns (uint256 confirmations);

    /// @notice Reverts unless `rawTx` is in a main-chain block with at least `minConfirmations`.
    /// @dev NOTE: `requiredConfirmations` does not apply here. The caller chooses the depth.
    /// @param rawTx The transaction without its witness. One of 64 bytes is refused.
    function verifyTx(
        bytes calldata rawTx,
        TxProof calldata proof,
        uint256 minConfirmations
    ) external view returns (bytes32 txid);

    /// @notice As `verifyTx`, for a caller that has hashed the transaction itself.
    /// @dev NOTE: A txid cannot be told from the hash of an inner node of the tree. Pass only an id that you computed
    /// from a transaction of other than 64 bytes, never one that a user supplied.
    function verifyTxid(
        bytes32 txid,
        TxProof calldata proof,
        uint256 minConfirmations
    ) external view returns (uint256 confirmations);

    /// @notice The whole tip in one call. Compare its `time` with `block.timestamp` to refuse a stale relay.
    function getTip() external view returns (Tip memory tip);

    /// @notice Hash of the tip.
    function getBlockchainHead() external view returns (bytes32 hash);

    /// @notice Height of the tip. It falls when a shorter chain with more work wins.
    function getLastBlockHeight() external view returns (uint256 height);

    /// @notice Cumulative work of the tip, in hashes: the checkpoint's, plus all since.
    function getChainWork() external view returns (uint256 chainWork);

    /// @notice Hash of the main chain's block at `height`.
    /// @dev BtcRelayLite holds the checkpoint's and up to the last 64, and reverts for any other.
    function getBlockHash(uint256 height) external view returns (bytes32 hash);

    /// @notice Which of the two relays this is.
    function kind() external view returns (RelayKind);

    /// @notice The network whose rules apply.
    function network() external view returns (Network);

    /// @notice The trusted block that the relay started from, and the chain work that it was given.
    function checkpoint() external view returns (uint256 height, bytes32 hash, uint256 chainWork);

    /// @notice The depth at which `relayTx` delivers. At least 1.
    function requiredConfirmations() external view returns (uint256);
}
