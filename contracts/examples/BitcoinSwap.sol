// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {IERC20} from "@openzeppelin/contracts/token/ERC20/IERC20.sol";
import {SafeERC20} from "@openzeppelin/contracts/token/ERC20/utils/SafeERC20.sol";
import {Address} from "@openzeppelin/contracts/utils/Address.sol";
import {ReentrancyGuard} from "@openzeppelin/contracts/utils/ReentrancyGuard.sol";
import {BitcoinTxReceiver} from "../base/BitcoinTxReceiver.sol";
import {IBtcRelay} from "../interfaces/IBtcRelay.sol";
import {Tip} from "../interfaces/Types.sol";
import {Transaction} from "../libraries/BitcoinTx.sol";

/// @title Sells ERC-20 tokens for bitcoin
/// @notice A seller locks tokens with `offer`. A buyer calls `reserve`, which gives a 32-byte memo, and pays the price
/// in one Bitcoin transaction whose first `OP_RETURN` holds that memo. Anyone relays it, and the buyer gets the tokens.
/// @dev The memo ties a payment to one reservation. It covers the chain, this contract, the offer and the buyer, so no
/// payment serves twice, here or in another deployment, and copying a proof gains nothing. It also covers the relay's
/// tip, which must be fresh, so it cannot be in a payment made before that block was mined.
///
/// What is left to the parties:
/// - Bitcoin cannot be refunded from here. A payment that is too small, lacks the memo, or is relayed after a lapsed
///   reservation was withdrawn or went to another buyer, is lost. The buyer waits until the reservation is final on
///   this chain, pays at once with a good fee, and feeds the relay if nobody else does.
/// - The buyer judges the terms. A script that nodes refuse, or a price below their dust limit, costs the deposit.
/// - The seller uses a fresh script for each offer. Else a payment with a memo could also settle some other debt.
/// - Reserving without paying costs the deposit. With a deposit of 0, anyone can block an offer until its deadline.
/// - The buyer judges the token. One that takes a fee on transfer delivers less than `amount`. One that rebases, or
///   that can freeze this contract or the buyer, is not safe here.
/// - The price is worth less than the cost of mining the relay's `requiredConfirmations`.
contract BitcoinSwap is BitcoinTxReceiver, ReentrancyGuard {
    using SafeERC20 for IERC20;

    /// @param amount Tokens that the contract received.
    /// @param script The Bitcoin output script to pay.
    /// @param price In satoshis.
    /// @param deposit What a buyer stakes on paying, in wei.
    /// @param deadline The last second at which the offer can be reserved.
    struct Offer {
        address seller;
        IERC20 token;
        uint256 amount;
        bytes script;
        uint256 price;
        uint256 deposit;
        uint256 deadline;
    }

    /// @param expiry The last second at which nobody else can reserve or withdraw the offer.
    struct Reservation {
        address buyer;
        uint256 expiry;
        bytes32 memo;
    }

    /// @notice How far the time of the relay's tip may lie back when an offer is reserved.
    uint256 public constant MAX_TIP_AGE = 3 hours;

    /// @notice The seconds that a buyer has to pay, to wait for the confirmations and to relay.
    uint256 public immutable reservationTime;

    /// @notice Offers are numbered from 1.
    uint256 public offerCount;

    /// @notice The open offers. One that is sold or withdrawn is deleted.
    mapping(uint256 id => Offer) public offers;

    mapping(uint256 id => Reservation) public reservations;

    /// @notice Deposits that an account can `collect`, in wei.
    mapping(address account => uint256) public owed;

    mapping(bytes32 memo => uint256 id) private _offerOfMemo;

    event Offered(uint256 indexed id, address indexed seller, IERC20 indexed token, uint256 amount, uint256 price);
    event Reserved(uint256 indexed id, address indexed buyer, bytes32 memo, uint256 expiry);
    event Sold(uint256 indexed id, address indexed buyer, bytes32 indexed txid);
    event Withdrawn(uint256 indexed id);
    event Collected(address indexed account, address indexed recipient, uint256 amount);

    error ZeroReservationTime();
    error ZeroAmount();
    error ZeroPrice();
    error EmptyScript();
    error NoSuchOffer(uint256 id);
    error NotSeller(address caller, address seller);
    error DeadlinePassed(uint256 deadline);
    error DeadlineNotPassed(uint256 deadline);
    error ReservationRunning(uint256 expiry);
    error WrongDeposit(uint256 sent, uint256 required);
    error StaleRelay(uint256 tipTime);
    error NoMemo(bytes32 txid);
    error UnknownMemo(bytes32 memo);
    error Underpaid(uint256 paid, uint256 price);
    error NothingOwed(address account);
    error ZeroRecipient();

    /// @param reservationTime_ Many times what the relay's confirmations take on average: a day for six.
    constructor(IBtcRelay relay_, uint32 reservationTime_) BitcoinTxReceiver(relay_) {
        if (reservationTime_ == 0) revert ZeroReservationTime();
        reservationTime = reservationTime_;
    }

    /// @notice Locks the caller's tokens, which it has approved, until they are sold or the deadline has passed.
    function offer(
        IERC20 token,
        uint256 amount,
        bytes memory script,
        uint256 price,
        uint256 deposit,
        uint256 deadline
    ) external nonReentrant returns (uint256 id) {
        if (script.length == 0) revert EmptyScript();
        if (price == 0) revert ZeroPrice();
        if (block.timestamp > deadline) revert DeadlinePassed(deadline);

        amount = _pull(token, amount);
        if (amount == 0) revert ZeroAmount();

        id = ++offerCount;
        offers[id] = Offer(msg.sender, token, amount, script, price, deposit, deadline);

        emit Offered(id, msg.sender, token, amount, price);
    }

    /// @notice Keeps an offer for the caller, who sends its deposit. A lapsed reservation's goes to the seller.
    /// @dev A buyer who renews their own lapsed reservation keeps its memo, which a slow payment may already carry.
    /// @return memo For the payment's `OP_RETURN`. Take it from the `Reserved` event: a simulation may see another tip.
    function reserve(uint256 id) external payable nonReentrant returns (bytes32 memo) {
        Offer storage terms = _unreserved(id);
        if (block.timestamp > terms.deadline) revert DeadlinePassed(terms.deadline);
        if (msg.value != terms.deposit) revert WrongDeposit(msg.value, terms.deposit);
        Tip memory tip = relay.getTip();
        if (block.timestamp > tip.time + MAX_TIP_AGE) revert StaleRelay(tip.time);

        if (reservations[id].buyer == msg.sender) memo = reservations[id].memo;
        else memo = keccak256(abi.encode(block.chainid, address(this), id, msg.sender, tip.hash));
        _endReservation(id, terms.seller);
        uint256 expiry = block.timestamp + reservationTime;
        reservations[id] = Reservation(msg.sender, expiry, memo);
        _offerOfMemo[memo] = id;

        emit Reserved(id, msg.sender, memo, expiry);
    }

    /// @notice Gives the seller the tokens back, once the deadline has passed and no reservation runs.
    function withdraw(uint256 id) external nonReentrant {
        Offer memory terms = _unreserved(id);
        if (msg.sender != terms.seller) revert NotSeller(msg.sender, terms.seller);
        if (block.timestamp <= terms.deadline) revert DeadlineNotPassed(terms.deadline);

        _endReservation(id, terms.seller);
        delete offers[id];

        emit Withdrawn(id);

        terms.token.safeTransfer(terms.seller, terms.amount);
    }

    /// @notice Sends what the caller is `owed`. It is a step of its own, so that refusing ether blocks nobody else.
    function collect(address payable recipient) external nonReentrant {
        uint256 amount = owed[msg.sender];
        if (amount == 0) revert NothingOwed(msg.sender);
        if (recipient == address(0)) revert ZeroRecipient();

        delete owed[msg.sender];

        emit Collected(msg.sender, recipient, amount);

        Address.sendValue(recipient, amount);
    }

    /// @dev A lapsed reservation is still honoured while it stands: its buyer has paid, and nobody else has a claim.
    /// @return The offer's id.
    function _processTransaction(
        Transaction memory payment,
        bytes32 txid
    ) internal override nonReentrant returns (int256) {
        (, bytes memory memo) = payment.opReturnData();
        if (memo.length != 32) revert NoMemo(txid);
        uint256 id = _offerOfMemo[bytes32(memo)];
        if (id == 0) revert UnknownMemo(bytes32(memo));
        Offer memory terms = offers[id];
        uint256 paid = payment.paidTo(terms.script);
        if (paid < terms.price) revert Underpaid(paid, terms.price);

        address buyer = reservations[id].buyer;
        _endReservation(id, buyer);
        delete offers[id];

        emit Sold(id, buyer, txid);

        terms.token.safeTransfer(buyer, terms.amount);
        return int256(id);
    }

    /// @dev Counts what arrives, so that a token's fee never comes out of another offer.
    function _pull(IERC20 token, uint256 amount) private returns (uint256 received) {
        uint256 held = token.balanceOf(address(this));
        token.safeTransferFrom(msg.sender, address(this), amount);
        return token.balanceOf(address(this)) - held;
    }

    function _endReservation(uint256 id, address depositGoesTo) private {
        if (reservations[id].buyer == address(0)) return;

        owed[depositGoesTo] += offers[id].deposit;
        delete _offerOfMemo[reservations[id].memo];
        delete reservations[id];
    }

    function _unreserved(uint256 id) private view returns (Offer storage terms) {
        terms = offers[id];
        if (terms.seller == address(0)) revert NoSuchOffer(id);
        if (block.timestamp <= reservations[id].expiry) revert ReservationRunning(reservations[id].expiry);
    }
}
