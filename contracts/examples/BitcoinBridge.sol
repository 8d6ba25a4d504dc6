// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {ERC20} from "@openzeppelin/contracts/token/ERC20/ERC20.sol";
import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {BitcoinDeposits} from "../base/BitcoinDeposits.sol";
import {IBtcRelay} from "../interfaces/IBtcRelay.sol";
import {TxProof} from "../interfaces/Types.sol";
import {BitcoinAddress} from "../libraries/BitcoinAddress.sol";
import {BitcoinScript, ScriptKind} from "../libraries/BitcoinScript.sol";
import {BitcoinTx, Transaction} from "../libraries/BitcoinTx.sol";
import {Custodian} from "../libraries/DepositScript.sol";

/// @title A custodial bridge: one token unit for each satoshi deposited
/// @notice A deposit mints. `withdraw` burns, and names a Bitcoin address. The custodian pays it in the first output of
/// a transaction whose first `OP_RETURN` holds the withdrawal's memo, and anyone proves that to `closeWithdrawal`.
/// @dev Whom it trusts:
///
/// - The custodian, with all the bitcoin. It can take the coins, never pay a withdrawal, or mint by paying the same
///   coins to a deposit address through another wallet. An unpaid withdrawal stays open for all to see, and no more.
/// - The relay: its checkpoint, that somebody feeds it, and that nobody mines its confirmations on a false chain. Whoever
///   does can mint without limit, by splitting a sum into deposits below `LARGE_DEPOSIT`.
///
/// There is no owner, so nobody can pause it, upgrade it or change the custodian's keys.
contract BitcoinBridge is BitcoinDeposits, ERC20 {
    /// @param satoshis What the payout must pay: the amount burnt, less the fee.
    /// @param tag How its memo starts. It covers the chain and the contract, so a payout serves no other bridge, and the
    /// relay's tip, so no transaction up to that block has it.
    struct Withdrawal {
        bytes script;
        uint64 satoshis;
        bool isOpen;
        bytes23 tag;
    }

    /// @notice From this many satoshis, a deposit or payout needs `LARGE_CONFIRMATIONS`.
    uint256 public constant LARGE_DEPOSIT = 1e8;
    uint256 public constant LARGE_CONFIRMATIONS = 24;

    /// @notice The satoshis of each withdrawal that the custodian keeps, to pay Bitcoin's miners.
    uint256 public immutable withdrawalFee;

    /// @notice Withdrawals are numbered from 1.
    uint64 public withdrawalCount;

    /// @notice A closed withdrawal is kept, since its payout may be delivered later.
    mapping(uint64 id => Withdrawal) public withdrawals;

    event WithdrawalOpened(uint64 indexed id, address indexed account, bytes script, uint256 satoshis, bytes32 memo);
    event WithdrawalClosed(uint64 indexed id, bytes32 indexed txid);

    error UnsafeAddress(string to);
    error AmountTooSmall(uint256 amount, uint256 least);
    error NotAPayout();
    error WithdrawalNotOpen(uint64 id);
    error WrongPayee(bytes script);
    error Underpaid(uint256 paid, uint256 owed);

    constructor(
        IBtcRelay relay_,
        Custodian memory custodian_,
        uint256 withdrawalFee_
    ) BitcoinDeposits(relay_, custodian_) ERC20("Bridged Bitcoin", "bBTC") {
        withdrawalFee = withdrawalFee_;
    }

    /// @notice Burns the caller's tokens, and asks the custodian to pay them, less the fee, to a Bitcoin address.
    function withdraw(uint256 amount, string calldata to) external returns (uint64 id) {
        bytes memory script = BitcoinAddress.toScript(to, network);
        // Anyone can spend from a segwit address of a kind that has no rules yet.
        (ScriptKind kind, ) = BitcoinScript.classifyMemory(script);
        if (kind == ScriptKind.Other) revert UnsafeAddress(to);
        uint256 least = withdrawalFee + BitcoinAddress.dustLimit(script);
        if (amount < least) revert AmountTooSmall(amount, least);
        bytes23 tag = bytes23(keccak256(abi.encode(block.chainid, address(this), relay.getBlockchainHead())));

        _burn(msg.sender, amount);
        id = ++withdrawalCount;
        withdrawals[id] = Withdrawal(script, SafeCast.toUint64(amount - withdrawalFee), true, tag);

        emit WithdrawalOpened(id, msg.sender, script, amount - withdrawalFee, payoutMemo(id));
    }

    /// @notice Closes the withdrawal that a payout names. A transaction names one, so it cannot close two.
    function closeWithdrawal(bytes calldata rawTx, TxProof calldata proof) external {
        _freshTipHeight();
        Transaction memory payout = BitcoinTx.parse(rawTx);
        uint64 id = _withdrawalNamedBy(payout);
        if (id == 0) revert NotAPayout();
        Withdrawal memory owed = withdrawals[id];
        if (!owed.isOpen) revert WithdrawalNotOpen(id);
        if (keccak256(payout.outputScript(0)) != keccak256(owed.script)) revert WrongPayee(payout.outputScript(0));
        if (payout.outputValue(0) < owed.satoshis) revert Underpaid(payout.outputValue(0), owed.satoshis);
        bytes32 txid = relay.verifyTx(rawTx, proof, confirmationsFor(owed.satoshis));

        withdrawals[id].isOpen = false;

        emit WithdrawalClosed(id, txid);
    }

    /// @notice What the `OP_RETURN` of a withdrawal's payout must hold. Zero until the withdrawal is opened.
    function payoutMemo(uint64 id) public view returns (bytes32) {
        bytes23 tag = withdrawals[id].tag;
        return tag == 0 ? bytes32(0) : bytes32(tag) | bytes32(uint256(id));
    }

    function decimals() public pure override returns (uint8) {
        return 8;
    }

    function _onDeposit(address account, uint256 satoshis, bytes32, uint32) internal override {
        _mint(account, satoshis);
    }

    function _confirmationsFor(uint256 satoshis) internal pure override returns (uint256) {
        return satoshis >= LARGE_DEPOSIT ? LARGE_CONFIRMATIONS : 0;
    }

    /// @dev A payout's change mints nothing, even at a deposit address and in whichever place. The customer may withdraw
    /// to a deposit address, so the first output counts if it pays that, and no more than is owed.
    /// NOTE: Anyone can copy a memo. A deposit that shares a transaction with one is passed over, and is credited only
    /// if the custodian sends it on to the same address. So is a payout to a deposit address that pays too much.
    /// NOTE: A sweep has no memo. It is recognised only if an output that it spends has been credited by then.
    function _isDeposit(Transaction memory transaction, uint32 vout) internal view override returns (bool) {
        uint64 id = _withdrawalNamedBy(transaction);
        if (id != 0) {
            Withdrawal storage owed = withdrawals[id];
            if (vout != 0 || transaction.outputValue(0) > owed.satoshis) return false;
            return keccak256(transaction.outputScript(0)) == keccak256(owed.script);
        }

        for (uint256 i = 0; i < transaction.inputCount(); ++i) {
            (bytes32 spentTxid, uint32 spentVout) = transaction.outpoint(i);
            if (isCredited[spentTxid][spentVout]) return false;
        }
        return true;
    }

    /// @return Zero unless the transaction has the memo of a withdrawal, open or closed.
    function _withdrawalNamedBy(Transaction memory transaction) private view returns (uint64) {
        (, bytes memory memo) = transaction.opReturnData();
        if (memo.length != 32) return 0;

        uint64 id = uint64(uint256(bytes32(memo)));
        return bytes32(memo) == payoutMemo(id) ? id : 0;
    }
}
