// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Bytes} from "@openzeppelin/contracts/utils/Bytes.sol";
import {BtcRelayLite} from "btc-relay/contracts/BtcRelayLite.sol";
import {Checkpoint, Network, TxProof} from "btc-relay/contracts/interfaces/Types.sol";
import {BitcoinHash} from "btc-relay/contracts/libraries/BitcoinHash.sol";
import {Credits} from "../contracts/Credits.sol";

contract CreditsTest {
    bytes private constant SCRIPT = hex"0014751e76e8199196d454941c45d1b3a323f1433bd6";
    address private constant ALICE = address(0xa11ce);

    function testCreditsAPayment() public {
        bytes memory genesis = _mine(0, 0, block.timestamp);
        BtcRelayLite relay = new BtcRelayLite(Network.Regtest, Checkpoint(0, genesis, genesis, 2), 1);
        Credits credits = new Credits(relay, SCRIPT);

        bytes memory rawTx = bytes.concat(
            abi.encodePacked(hex"02000000", hex"01", keccak256("a coin"), hex"00000000_00_ffffffff"), // one input
            abi.encodePacked(hex"02", Bytes.reverseBytes8(bytes8(uint64(50_000))), uint8(SCRIPT.length), SCRIPT),
            abi.encodePacked(uint64(0), hex"16_6a14", ALICE), // OP_RETURN
            hex"00000000" // locktime
        );
        // A block of one transaction has its hash for a Merkle root, and an empty branch.
        bytes memory header = _mine(BitcoinHash.hash256(genesis), BitcoinHash.hash256(rawTx), block.timestamp + 600);
        relay.submitHeaders(header);
        relay.relayTx(rawTx, TxProof(1, header, 0, "", ""), address(credits));

        assert(credits.creditOf(ALICE) == 50_000);
    }

    /// @dev On regtest every other nonce will do.
    function _mine(bytes32 parent, bytes32 root, uint256 time) private view returns (bytes memory header) {
        bytes4 wireTime = Bytes.reverseBytes4(bytes4(uint32(time)));
        for (uint32 nonce = 0; ; ++nonce) {
            header = abi.encodePacked(hex"04000000", parent, root, wireTime, hex"ffff7f20", nonce);
            if (BitcoinHash.hash256(header)[31] < 0x7f) return header;
        }
    }
}
