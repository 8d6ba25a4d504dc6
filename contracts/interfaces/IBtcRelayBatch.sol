// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Delivery} from "./Types.sol";

/// @title Headers and many transactions in one call, on both relays
/// @dev A relay that has it answers `relayTxs("", [])` with an empty list. One from release 1.0 reverts.
interface IBtcRelayBatch {
    /// @notice `target` reverted, ran out of its gas, returned no number or has no code, and was passed over.
    /// @dev NOTE: Anyone can cause this for any transaction, by naming too little gas. It does not show that the target
    /// refuses the transaction, nor that it never took it: only `TransactionRelayed` is evidence.
    event DeliveryFailed(bytes32 indexed txid, address indexed target);

    /// @notice Too little gas is left to give the delivery at `index` the `gas` that it names.
    error DeliveryGasTooLow(uint256 index, uint256 gas);

    /// @notice Submits `newHeaders`, then does `relayTx` for each delivery in turn, each target on its own gas.
    /// @dev A bad header or a false proof reverts the whole call. So does a gas limit that would starve a target. A
    /// target that fails costs at most its `gas`, and its reply is not copied.
    /// NOTE: An estimate holds only what the targets before the last have used. Add their `gas` if they may use more.
    /// NOTE: A target that returns no number counts as failed, but did not revert: what it did stands.
    /// NOTE: Where a transaction can carry a reservoir of state gas (EIP-8037), a target draws on that besides its
    /// `gas`. Simulate with the gas limit that you will send.
    /// @param newHeaders What the relay lacks, as for `submitHeaders`. May be empty.
    /// @return delivered For each delivery, whether it logged `TransactionRelayed`, and not `DeliveryFailed`.
    function relayTxs(
        bytes calldata newHeaders,
        Delivery[] calldata deliveries
    ) external returns (bool[] memory delivered);
}
