// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Network} from "../../../contracts/interfaces/Types.sol";
import {BitcoinAddress} from "../../../contracts/libraries/BitcoinAddress.sol";

contract BitcoinAddressHarness {
    /// @param text Bytes, so that a test can send what is no UTF-8.
    function toScript(bytes calldata text, Network network) external view returns (bytes memory) {
        return BitcoinAddress.toScript(string(text), network);
    }

    function fromScript(bytes calldata script, Network network) external view returns (string memory) {
        return BitcoinAddress.fromScript(script, network);
    }

    function dustLimit(bytes calldata script) external pure returns (uint256) {
        return BitcoinAddress.dustLimit(script);
    }

    function dustLimit(bytes calldata script, uint256 feeRate) external pure returns (uint256) {
        return BitcoinAddress.dustLimit(script, feeRate);
    }
}
