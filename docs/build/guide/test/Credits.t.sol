// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Regtest, RelayKind} from "btc-relay/contracts/testing/Regtest.sol";
import {Credits} from "../contracts/Credits.sol";

contract CreditsTest {
    bytes private constant SCRIPT = hex"0014751e76e8199196d454941c45d1b3a323f1433bd6";
    address private constant ALICE = address(0xa11ce);

    Regtest private bitcoin;

    function testCreditsAPayment() public {
        Credits credits = new Credits(bitcoin.deployRelay(RelayKind.Lite, 6), SCRIPT);
        bytes32 txid = bitcoin.pay(SCRIPT, 50_000, abi.encodePacked(ALICE));
        bitcoin.mine(6);
        bitcoin.relayTx(txid, address(credits));
        assert(credits.creditOf(ALICE) == 50_000);
    }
}
