// SPDX-License-Identifier: MIT
// solhint-disable one-contract-per-file
pragma solidity ^0.8.24;

/// @notice A target that fills one fresh slot for each transaction.
contract SlotFiller {
    mapping(uint256 txid => bool) public seen;

    function processTransaction(bytes calldata, uint256 txid) external returns (int256) {
        seen[txid] = true;
        return 1;
    }
}

/// @notice A target that answers any call with the gas that it found.
contract GasReporter {
    // solhint-disable-next-line payable-fallback, no-complex-fallback
    fallback() external {
        assembly ("memory-safe") {
            mstore(0, gas())
            return(0, 32)
        }
    }
}

/// @notice A target that uses up all the gas that it is given.
contract GasBurner {
    function processTransaction(bytes calldata, uint256) external pure {
        assembly ("memory-safe") {
            invalid()
        }
    }
}

/// @notice A target that returns, or reverts with, `size` bytes that start with the number 7.
contract LongAnswerer {
    bool private immutable _reverts;
    uint256 private immutable _size;

    constructor(bool reverts, uint256 size) {
        (_reverts, _size) = (reverts, size);
    }

    function processTransaction(bytes calldata, uint256) external view {
        (bool reverts, uint256 size) = (_reverts, _size);
        assembly {
            mstore(0, 7)
            if reverts {
                revert(0, size)
            }
            return(0, size)
        }
    }
}
