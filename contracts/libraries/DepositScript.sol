// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {BitcoinScript} from "./BitcoinScript.sol";
import {Taproot} from "./Taproot.sol";

/// @notice Who can spend the deposits.
/// @param taproot False for P2WSH addresses.
/// @param threshold How many of the keys must sign.
/// @param keys For P2WSH, 1 to 20 compressed keys of 33 bytes. For taproot, one x-only key of 32 bytes, which may be a
/// group's aggregate key.
struct Custodian {
    bool taproot;
    uint8 threshold;
    bytes[] keys;
}

/// @title A script that only the custodian can spend, and that differs for each tag
/// @dev It is the miniscript `andor(0,sha256(TAG),pk(KEY))`, with `multi` in place of `pk` for several keys:
///
///     0 NOTIF <KEY> CHECKSIG ELSE SIZE 32 EQUALVERIFY SHA256 <TAG> EQUAL ENDIF
///
/// The second branch never runs. `<TAG> DROP` would be shorter, but no descriptor can say it, so no stock wallet could
/// sign for it. With taproot the script is the only leaf and KEY is also the internal key, so no spend need show it.
library DepositScript {
    /// @dev What `CHECKMULTISIG` takes.
    uint256 private constant MAX_KEYS = 20;

    error InvalidKeyCount(uint256 count);

    error InvalidThreshold(uint256 threshold, uint256 keyCount);

    /// @notice The key at `index` is not in the form that this kind of address needs, or is not on the curve.
    error InvalidKey(uint256 index);

    /// @notice The key at `index` has the x of an earlier one, so one secret signs for both.
    error RepeatedKey(uint256 index);

    /// @notice Reverts unless `build` gives a script that needs exactly the custodian's signatures.
    function check(Custodian memory custodian) internal pure {
        uint256 count = custodian.keys.length;
        if (count == 0 || count > (custodian.taproot ? 1 : MAX_KEYS)) revert InvalidKeyCount(count);
        if (custodian.threshold == 0 || custodian.threshold > count) {
            revert InvalidThreshold(custodian.threshold, count);
        }

        bytes32[] memory xs = new bytes32[](count);
        for (uint256 i = 0; i < count; ++i) {
            xs[i] = _xOf(custodian.keys[i], custodian.taproot);
            if (!Taproot.isKey(xs[i])) revert InvalidKey(i);
            for (uint256 j = 0; j < i; ++j) {
                if (xs[j] == xs[i]) revert RepeatedKey(i);
            }
        }
    }

    /// @notice The witness script of a P2WSH address, or the leaf of a taproot one.
    /// @param custodian Has passed `check`.
    function build(Custodian memory custodian, bytes32 tag) internal pure returns (bytes memory) {
        return abi.encodePacked(hex"0064", _signatureCheck(custodian), hex"6782012088a820", tag, hex"8768");
    }

    function _signatureCheck(Custodian memory custodian) private pure returns (bytes memory script) {
        uint256 count = custodian.keys.length;
        for (uint256 i = 0; i < count; ++i) script = bytes.concat(script, BitcoinScript.push(custodian.keys[i]));
        if (count == 1) return bytes.concat(script, hex"ac");

        bytes memory threshold = BitcoinScript.pushNumber(custodian.threshold);
        return bytes.concat(threshold, script, BitcoinScript.pushNumber(count), hex"ae");
    }

    /// @dev Zero, which is no point's x, for the wrong form. In a tapscript, anyone can sign for a key of 33 bytes.
    function _xOf(bytes memory key, bool taproot) private pure returns (bytes32) {
        if (taproot) return key.length == 32 ? bytes32(key) : bytes32(0);
        if (key.length != 33 || (key[0] != 0x02 && key[0] != 0x03)) return 0;
        return (bytes32(key) << 8) | (bytes32(key[32]) >> 248);
    }
}
