// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {WireWriter} from "./WireWriter.sol";

/// @title What a taproot output key commits to (BIP 341)
/// @notice Keys are x-only. Hashes are as scripts and control blocks have them, not reversed.
/// @dev Computing `Q = P + tG` in Solidity takes hundreds of thousands of gas, so the caller supplies Q and `ecrecover`
/// checks it. That gives only a 160-bit hash of a point, and whoever chooses both P and Q could find a false pair in
/// 2^80 tries. So the hashes of the next points, `P + (t + 1)G` and `Q + G`, must agree too: 2^160 tries, which is more
/// than it takes to break the curve.
library Taproot {
    /// @dev The order of secp256k1.
    uint256 private constant N = 0xfffffffffffffffffffffffffffffffebaaedce6af48a03bbfd25e8cd0364141;

    /// @dev The `v` of `ecrecover`, for each parity of y.
    uint8 private constant EVEN = 27;
    uint8 private constant ODD = 28;

    uint8 private constant TAPSCRIPT_VERSION = 0xc0;

    /// @dev The SHA-256 of "TapLeaf", "TapBranch" and "TapTweak".
    bytes32 private constant LEAF_TAG = 0xaeea8fdc4208983105734b58081d1e2638d35f1cb54008d4d357ca03be78e9ee;
    bytes32 private constant BRANCH_TAG = 0x1941a1f2e56eb95fa2a9f194be5c01f7216f33ed82b091463490d05bf516a015;
    bytes32 private constant TWEAK_TAG = 0xe80fe1639c9ca050e3af1b39c143c63e429cbceb15d940fbb5c5a1f4af57c5e9;

    /// @notice Whether `outputKey` is `internalKey`, tweaked with a script tree. False for a key that fails `isKey`.
    /// @dev NOTE: Whoever has the internal key's secret can spend the output without any of the scripts.
    /// @param merkleRoot The tree's root, from `leafHash` and `branchHash`. Zero for no script, as in BIP 86.
    function isOutputKey(bytes32 outputKey, bytes32 internalKey, bytes32 merkleRoot) internal view returns (bool) {
        bytes memory committed =
            merkleRoot == 0 ? abi.encodePacked(internalKey) : abi.encodePacked(internalKey, merkleRoot);
        return isTweakedKey(outputKey, internalKey, uint256(_taggedHash(TWEAK_TAG, committed)));
    }

    /// @notice Whether `tweakedKey` is the x of `P + tweak × G`, where P has the x `key` and an even y.
    /// @dev Also false if that point is -G, which takes the secret of `key` and a free choice of `tweak`.
    function isTweakedKey(bytes32 tweakedKey, bytes32 key, uint256 tweak) internal pure returns (bool) {
        if (tweak >= N) return false;

        bytes32 expected = _fingerprint(key, EVEN, tweak);
        if (expected == 0) return false;
        return _fingerprint(tweakedKey, EVEN, 0) == expected || _fingerprint(tweakedKey, ODD, 0) == expected;
    }

    /// @notice Whether `key` is the x of a point of the curve.
    /// @dev Also false from the curve's order up, where `ecrecover` takes none. One key in 2^128 is that high.
    function isKey(bytes32 key) internal pure returns (bool) {
        return _addressOfSum(key, EVEN, 0) != address(0);
    }

    /// @notice The hash of a tapscript. It is also the root of a tree that has no other leaf.
    function leafHash(bytes memory script) internal view returns (bytes32) {
        return leafHash(script, TAPSCRIPT_VERSION);
    }

    function leafHash(bytes memory script, uint8 leafVersion) internal view returns (bytes32) {
        return _taggedHash(LEAF_TAG, abi.encodePacked(leafVersion, WireWriter.encodeLength(script.length), script));
    }

    /// @notice The parent of two nodes of a script tree, given in either order.
    function branchHash(bytes32 a, bytes32 b) internal view returns (bytes32) {
        return _taggedHash(BRANCH_TAG, uint256(a) < uint256(b) ? abi.encodePacked(a, b) : abi.encodePacked(b, a));
    }

    /// @dev Stands for the point `X + scalar × G`, by its address and that of the next point. Zero if either has none.
    function _fingerprint(bytes32 x, uint8 parity, uint256 scalar) private pure returns (bytes32) {
        address point = _addressOfSum(x, parity, scalar);
        address next = _addressOfSum(x, parity, scalar + 1);
        if (point == address(0) || next == address(0)) return 0;
        return keccak256(abi.encode(point, next));
    }

    /// @dev `ecrecover(h, v, r, s)` is the address of `(sX - hG) / r`, where X has the x `r`. With `s = r` and
    /// `h = -scalar × r` that is `X + scalar × G`. Zero if there is no such X, or the sum is the point at infinity.
    function _addressOfSum(bytes32 x, uint8 parity, uint256 scalar) private pure returns (address) {
        return ecrecover(bytes32(mulmod(N - scalar, uint256(x), N)), parity, x, x);
    }

    /// @dev Calls the precompile directly: Solidity's `sha256` copies its input first.
    function _taggedHash(bytes32 tag, bytes memory data) private view returns (bytes32 digest) {
        bytes memory input = abi.encodePacked(tag, tag, data);
        assembly ("memory-safe") {
            // The precompile fails only for want of gas.
            if iszero(staticcall(gas(), 2, add(input, 32), mload(input), 0, 32)) {
                revert(0, 0)
            }
            digest := mload(0)
        }
    }
}
