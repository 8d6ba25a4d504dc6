// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {SafeCast} from "@openzeppelin/contracts/utils/math/SafeCast.sol";
import {BitcoinHash} from "../libraries/BitcoinHash.sol";
import {WireWriter} from "../libraries/WireWriter.sol";

struct TestOutput {
    bytes script;
    uint256 satoshis;
}

/// @notice A transaction with one input. It is not signed, which no relay can tell.
/// @param spentTxid In explorer order. `Regtest.send` makes up a coin if it is zero.
/// @param witness The input's items. With any, the transaction is segwit.
struct TestTx {
    bytes32 spentTxid;
    uint32 spentIndex;
    bytes scriptSig;
    bytes[] witness;
    TestOutput[] outputs;
}

/// @title Writes the transactions, trees and headers of `Regtest`
/// @dev Hashes are in wire order, but for `TestTx.spentTxid`.
library RegtestWire {
    uint256 private constant VERSION = 0x20000000;
    uint256 private constant BITS = 0x207fffff;

    function encode(TestTx memory transaction, bool withWitness) internal pure returns (bytes memory) {
        bytes32 spent = BitcoinHash.reverse(transaction.spentTxid);
        bytes memory body = bytes.concat(hex"01", spent, _uint32(transaction.spentIndex));
        body = bytes.concat(
            body,
            _sized(transaction.scriptSig),
            hex"ffffffff",
            WireWriter.encodeLength(transaction.outputs.length)
        );
        for (uint256 i = 0; i < transaction.outputs.length; ++i) {
            bytes memory value = WireWriter.encodeUint(SafeCast.toUint64(transaction.outputs[i].satoshis), 8);
            body = bytes.concat(body, value, _sized(transaction.outputs[i].script));
        }

        if (withWitness && transaction.witness.length > 0) {
            body = bytes.concat(hex"0001", body, WireWriter.encodeLength(transaction.witness.length));
            for (uint256 i = 0; i < transaction.witness.length; ++i) {
                body = bytes.concat(body, _sized(transaction.witness[i]));
            }
        }
        return bytes.concat(_uint32(2), body, _uint32(0));
    }

    /// @notice A header that meets regtest's target, as every other nonce does.
    function mineHeader(bytes32 parent, bytes32 root, uint256 time) internal view returns (bytes memory header) {
        bytes memory fields = bytes.concat(_uint32(VERSION), parent, root, _uint32(time), _uint32(BITS));
        for (uint256 nonce = 0; ; ++nonce) {
            header = bytes.concat(fields, _uint32(nonce));
            if (BitcoinHash.hash256(header)[31] < 0x7f) return header;
        }
    }

    /// @notice The root of `nodes`, and the branch of the one at `index`. It overwrites `nodes`.
    function climb(bytes32[] memory nodes, uint256 index) internal view returns (bytes32 root, bytes memory siblings) {
        for (uint256 width = nodes.length; width > 1; width = (width + 1) / 2) {
            siblings = bytes.concat(siblings, nodes[(index ^ 1) < width ? index ^ 1 : index]);
            index /= 2;
            for (uint256 i = 0; i < width; i += 2) {
                nodes[i / 2] = BitcoinHash.hashPair(nodes[i], nodes[i + 1 < width ? i + 1 : i]);
            }
        }
        return (nodes[0], siblings);
    }

    function _sized(bytes memory data) private pure returns (bytes memory) {
        return bytes.concat(WireWriter.encodeLength(data.length), data);
    }

    function _uint32(uint256 value) private pure returns (bytes memory) {
        return WireWriter.encodeUint(SafeCast.toUint32(value), 4);
    }
}
