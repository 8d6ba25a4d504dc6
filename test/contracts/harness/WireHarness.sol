// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {WireReader} from "../../../contracts/libraries/WireReader.sol";
import {WireWriter} from "../../../contracts/libraries/WireWriter.sol";

contract WireHarness {
    function skip(bytes calldata data, uint256 offset, uint256 size) external pure returns (uint256) {
        return WireReader.skip(data, offset, size);
    }

    function readUint(bytes calldata data, uint256 offset, uint256 size) external pure returns (uint256) {
        return WireReader.readUint(data, offset, size);
    }

    function readLength(bytes calldata data, uint256 offset) external pure returns (uint256, uint256) {
        return WireReader.readLength(data, offset);
    }

    function readBytes(bytes calldata data, uint256 offset) external pure returns (bytes memory, uint256) {
        return WireReader.readBytes(data, offset);
    }

    function encodeLength(uint256 value) external pure returns (bytes memory) {
        return WireWriter.encodeLength(value);
    }
}
