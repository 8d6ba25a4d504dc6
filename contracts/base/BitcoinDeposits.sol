// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IBitcoinTxProcessor} from "../interfaces/IBitcoinTxProcessor.sol";
import {IBitcoinWatchList} from "../interfaces/IBitcoinWatchList.sol";
import {IBtcRelay} from "../interfaces/IBtcRelay.sol";
import {Network, Tip, TxProof} from "../interfaces/Types.sol";
import {Bech32} from "../libraries/Bech32.sol";
import {BitcoinAddress} from "../libraries/BitcoinAddress.sol";
import {BitcoinScript, ScriptKind} from "../libraries/BitcoinScript.sol";
import {BitcoinTx, Transaction} from "../libraries/BitcoinTx.sol";
import {Custodian, DepositScript} from "../libraries/DepositScript.sol";
import {Taproot} from "../libraries/Taproot.sol";

/// @title Gives each account a Bitcoin address, and credits each output that pays it once
/// @notice Implement `_onDeposit`. Once an account is registered, a relayer that watches this contract delivers its
/// deposits, and anyone can `claim` one with a proof.
/// @dev What it trusts:
///
/// - The custodian, who alone can spend the deposits. Nothing here can make it pay, or stop it.
/// - The custodian again, never to send its own coins to a deposit address: they would be credited anew. `_isDeposit`
///   can refuse those that you are able to recognise.
/// - The relay, and so that no deposit is worth the cost of mining its confirmations. A deeper reorg undoes a deposit,
///   but not its credit.
abstract contract BitcoinDeposits is IBitcoinTxProcessor, IBitcoinWatchList {
    /// @notice The confirmations at which a coinbase's outputs can be spent.
    uint256 public constant COINBASE_MATURITY = 100;

    /// @notice The only caller that `processTransaction` accepts.
    IBtcRelay public immutable relay;

    /// @notice The relay's network.
    Network public immutable network;

    uint256 private immutable _relayConfirmations;
    uint256 private immutable _deploymentHeight;
    ScriptKind private immutable _scriptKind;

    /// @inheritdoc IBitcoinWatchList
    uint256 public watchCount;

    /// @notice The account of a deposit address, by the 32 bytes in it. Zero if none is registered.
    mapping(bytes32 program => address) public accountOf;

    /// @notice The 32 bytes in an account's address: a script's hash, or an output key. Zero until it is registered.
    mapping(address account => bytes32) public programOf;

    /// @notice Whether an output has been credited. The txid is in explorer order.
    mapping(bytes32 txid => mapping(uint32 vout => bool)) public isCredited;

    Custodian private _custodian;

    event Registered(address indexed account, bytes script);

    event Deposited(address indexed account, bytes32 indexed txid, uint32 vout, uint256 satoshis);

    /// @notice A delivery passed over this output. It needs a `claim`, once it has `confirmations`.
    event DepositDeferred(address indexed account, bytes32 indexed txid, uint32 vout, uint256 confirmations);

    error RelayHasNoCode(address relay);

    error CallerNotRelay(address caller);

    error ZeroAccount();

    /// @notice `program` is not that of the account's address on this chain and contract.
    error WrongProgram(address account, bytes32 program);

    error NotRegistered(address account);

    /// @notice The relay's tip is older than `maxTipAge`. Submit the missing headers, and try again.
    error StaleRelay(uint256 tipTime);

    error ImmatureCoinbase(uint256 height, uint256 tipHeight);

    /// @notice The transaction, or the output that was claimed, is no deposit to a registered account.
    error NotADeposit(bytes32 txid);

    /// @notice Each deposit in the transaction has been credited. Relayers take this error for a delivery.
    error AlreadyProcessed(bytes32 txid);

    error AlreadyCredited(bytes32 txid, uint32 vout);

    /// @notice What is left of the transaction needs more confirmations than a delivery shows. Use `claim`.
    error ClaimNeeded(bytes32 txid);

    /// @param relay_ Trusted for good. Check its code, network, checkpoint and `requiredConfirmations` first.
    /// @param custodian_ Fixed for good, since every address depends on it.
    constructor(IBtcRelay relay_, Custodian memory custodian_) {
        if (address(relay_).code.length == 0) revert RelayHasNoCode(address(relay_));
        DepositScript.check(custodian_);

        relay = relay_;
        network = relay_.network();
        _relayConfirmations = relay_.requiredConfirmations();
        _deploymentHeight = relay_.getLastBlockHeight();
        _scriptKind = custodian_.taproot ? ScriptKind.P2TR : ScriptKind.P2WSH;
        _custodian = custodian_;
    }

    /// @notice Credits each deposit in the transaction that is new and needs only the relay's own confirmations.
    /// @dev The same transaction may come again, for an account that has registered since.
    /// @return result The satoshis credited.
    function processTransaction(bytes calldata rawTx, uint256 txid) external returns (int256 result) {
        if (msg.sender != address(relay)) revert CallerNotRelay(msg.sender);
        uint256 tipHeight = _freshTipHeight();
        Transaction memory transaction = BitcoinTx.parse(rawTx);
        // A delivery carries no height, but a valid coinbase states its own. A forged block can state any, so that
        // height must never count towards `confirmationsFor`.
        if (transaction.isCoinbase()) _requireMature(transaction.coinbaseHeight(), tipHeight);

        // A sum of 64-bit values is far below 2^255.
        return int256(_creditAll(transaction, bytes32(txid)));
    }

    /// @notice Credits one output to the account that it pays, whoever calls.
    /// @dev The way for an amount that needs more confirmations than the relay's own, and for a transaction that cannot
    /// be delivered whole: for its gas, or because `_onDeposit` refuses another of its outputs.
    /// @param rawTx The transaction without its witness.
    function claim(bytes calldata rawTx, TxProof calldata proof, uint32 vout) external {
        uint256 tipHeight = _freshTipHeight();
        Transaction memory transaction = BitcoinTx.parse(rawTx);
        uint256 satoshis = transaction.outputValue(vout);
        bytes32 txid = relay.verifyTx(rawTx, proof, confirmationsFor(satoshis));
        if (transaction.isCoinbase()) _requireMature(proof.height, tipHeight);

        address account = _depositor(transaction, vout);
        if (account == address(0)) revert NotADeposit(txid);
        if (isCredited[txid][vout]) revert AlreadyCredited(txid, vout);

        _credit(account, satoshis, txid, vout);
    }

    /// @notice The keys that can spend the deposits, as the SDK's `deriveDeposit` takes them.
    function custodian() external view returns (Custodian memory) {
        return _custodian;
    }

    /// @notice The address of a registered account, as text.
    function depositAddress(address account) external view returns (string memory) {
        // `BitcoinAddress.fromScript` would add Base58 to your contract's code.
        bytes memory program = abi.encodePacked(_registeredProgram(account));
        return Bech32.encode(BitcoinAddress.segwitPrefix(network), _scriptKind == ScriptKind.P2TR ? 1 : 0, program);
    }

    /// @notice Makes an account's address count, and tells relayers to watch it. What it was paid before counts too.
    /// @dev Anyone may register any account, and a second time does nothing. Override this to charge for it or limit it.
    /// @param program From the SDK's `deriveDeposit`, and checked here. For P2WSH it may be zero.
    /// @return script The address's output script.
    function register(address account, bytes32 program) public virtual returns (bytes memory script) {
        if (account == address(0)) revert ZeroAccount();
        program = _checkedProgram(account, program);
        script = _outputScript(program);
        if (programOf[account] != 0) return script;

        programOf[account] = program;
        accountOf[program] = account;

        emit Registered(account, script);
        emit WatchScript(watchCount++, script, _watchFrom());
    }

    /// @notice The output script of a registered account.
    function depositScript(address account) public view returns (bytes memory) {
        return _outputScript(_registeredProgram(account));
    }

    /// @notice The confirmations that an output of this value needs. Never fewer than the relay's own.
    function confirmationsFor(uint256 satoshis) public view returns (uint256) {
        uint256 asked = _confirmationsFor(satoshis);
        return asked > _relayConfirmations ? asked : _relayConfirmations;
    }

    /// @notice How many seconds the time of the relay's tip may lie back when a deposit is credited.
    /// @dev NOTE: This stops a relay that nobody feeds, and that may have missed a reorg. It does not stop a miner who
    /// forges blocks for such a relay, since those carry any time that the miner likes.
    function maxTipAge() public view virtual returns (uint256) {
        return 3 hours;
    }

    /// @notice Acts on a deposit. It is called once for each output, however small, and in any order.
    /// @dev NOTE: Returning uses the output up. Revert if you cannot act on it yet, which also holds up the delivery of
    /// the transaction's other outputs. Do not catch the failure of a call: the caller sets the gas.
    /// NOTE: A call that you make can come back in with another output, though not with this one.
    /// @param txid In explorer order.
    function _onDeposit(address account, uint256 satoshis, bytes32 txid, uint32 vout) internal virtual;

    /// @notice Override this to ask more confirmations of a larger amount. Above the relay's own, only `claim` credits.
    /// @dev NOTE: An amount can be split over many outputs. To bound what a forged block can take, add what you have
    /// credited lately to `satoshis`.
    function _confirmationsFor(uint256 /* satoshis */) internal view virtual returns (uint256) {
        return 0;
    }

    /// @notice Override this to pass over an output that pays a registered address, such as the custodian's change.
    function _isDeposit(Transaction memory /* transaction */, uint32 /* vout */) internal view virtual returns (bool) {
        return true;
    }

    /// @notice The height from which relayers search for a new address's deposits: the relay's when this was deployed.
    /// @dev Without an address index, a relayer reads every block since then for new addresses. Override this to spare
    /// it that. An earlier deposit can still be claimed.
    function _watchFrom() internal view virtual returns (uint256 height) {
        return _deploymentHeight;
    }

    /// @notice Reverts if the relay is stale.
    function _freshTipHeight() internal view returns (uint256) {
        Tip memory tip = relay.getTip();
        if (block.timestamp > tip.time && block.timestamp - tip.time > maxTipAge()) revert StaleRelay(tip.time);
        return tip.height;
    }

    function _creditAll(Transaction memory transaction, bytes32 txid) private returns (uint256 total) {
        uint256 deposits = 0;
        uint256 deferred = 0;
        uint256 credited = 0;
        // No block has room for 2^32 outputs.
        for (uint32 vout = 0; vout < transaction.outputCount(); ++vout) {
            address account = _depositor(transaction, vout);
            if (account == address(0)) continue;
            ++deposits;
            if (isCredited[txid][vout]) continue;

            uint256 satoshis = transaction.outputValue(vout);
            uint256 confirmations = confirmationsFor(satoshis);
            if (confirmations > _relayConfirmations) {
                ++deferred;
                emit DepositDeferred(account, txid, vout, confirmations);
            } else {
                ++credited;
                total += satoshis;
                _credit(account, satoshis, txid, vout);
            }
        }

        if (credited != 0) return total;
        if (deferred != 0) revert ClaimNeeded(txid);
        if (deposits != 0) revert AlreadyProcessed(txid);
        revert NotADeposit(txid);
    }

    function _credit(address account, uint256 satoshis, bytes32 txid, uint32 vout) private {
        isCredited[txid][vout] = true;

        emit Deposited(account, txid, vout, satoshis);

        _onDeposit(account, satoshis, txid, vout);
    }

    /// @dev Zero if the output is no deposit. The same 32 bytes in another kind of script are not the custodian's.
    function _depositor(Transaction memory transaction, uint32 vout) private view returns (address account) {
        (ScriptKind kind, bytes calldata program) = BitcoinScript.classify(transaction.outputScript(vout));
        if (kind != _scriptKind) return address(0);

        account = accountOf[bytes32(program)];
        if (account != address(0) && !_isDeposit(transaction, vout)) return address(0);
    }

    function _checkedProgram(address account, bytes32 program) private view returns (bytes32) {
        Custodian memory keys = _custodian;
        bytes memory script = DepositScript.build(keys, sha256(abi.encode(block.chainid, address(this), account)));

        if (keys.taproot) {
            if (Taproot.isOutputKey(program, bytes32(keys.keys[0]), Taproot.leafHash(script))) return program;
        } else {
            bytes32 hash = sha256(script);
            if (program == 0 || program == hash) return hash;
        }
        revert WrongProgram(account, program);
    }

    function _registeredProgram(address account) private view returns (bytes32 program) {
        program = programOf[account];
        if (program == 0) revert NotRegistered(account);
    }

    function _outputScript(bytes32 program) private view returns (bytes memory) {
        return _scriptKind == ScriptKind.P2TR ? BitcoinScript.p2tr(program) : BitcoinScript.p2wsh(program);
    }

    function _requireMature(uint256 height, uint256 tipHeight) private pure {
        if (height + COINBASE_MATURITY > tipHeight + 1) revert ImmatureCoinbase(height, tipHeight);
    }
}
