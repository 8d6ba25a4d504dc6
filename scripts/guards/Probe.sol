// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

/// @notice What the instrumented copy of the contracts calls in place of each guard. It is never shipped.
/// @dev The low 16 bits of SWITCH are patched at deployment: to a site's id to make that change, to 0 for none, or to
/// RECORD to report each site whose change would have made a difference.
library Probe {
    uint256 internal constant SWITCH = 0x9d3c51e7a2b84f06c1d97e35b8a04c62f7e1935ad08b6c47e2a5f9138b7dfffe;
    uint256 private constant RECORD = 0xffff;

    /// @dev Hardhat's EVM reports the data of each call to this address.
    address private constant COLLECTOR = 0xc0bEc0BEc0BeC0bEC0beC0bEC0bEC0beC0beC0BE;

    /// @notice Whether the change at site `id` is to be made.
    function isOn(uint256 id) internal view returns (bool on) {
        assembly ("memory-safe") {
            // The shift is by zero, but the optimizer cannot know, so it leaves the constant whole.
            let selected := and(shr(shr(64, calldatasize()), SWITCH), 0xffff)
            on := eq(selected, id)
            if eq(selected, RECORD) {
                let saved := mload(0)
                mstore(0, id)
                pop(staticcall(gas(), COLLECTOR, 0, 32, 0, 0))
                mstore(0, saved)
            }
        }
    }

    /// @dev Site `id` makes it true, and the next makes it false.
    function guard(uint256 id, bool value) internal view returns (bool) {
        return value != isOn(value ? id + 1 : id);
    }

    /// @dev Site `id` swaps `<` with `<=`, or `>` with `>=`.
    function compare(uint256 id, bool less, bool orEqual, uint256 a, uint256 b) internal view returns (bool) {
        return a == b ? orEqual != isOn(id) : less == a < b;
    }

    function compare(uint256 id, bool less, bool orEqual, int256 a, int256 b) internal view returns (bool) {
        return a == b ? orEqual != isOn(id) : less == a < b;
    }

    /// @dev Site `id` always takes `a`, and the next always `b`.
    function clamp(uint256 id, bool least, uint256 a, uint256 b) internal view returns (uint256) {
        return a == b || guard(id, least == a < b) ? a : b;
    }
}
