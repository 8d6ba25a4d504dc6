// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

// solhint-disable one-contract-per-file

/// @notice The original BTC Relay's signatures. Nothing is imported, so a selector that drifted would show.
interface IOriginalRelay {
    function storeBlockHeader(bytes calldata header) external returns (int256);
    function bulkStoreHeader(bytes calldata headers, int256 count) external returns (int256);
    function verifyTx(int256 txid, int256 index, int256[] calldata siblings, int256 hash) external returns (int256);
    function verifyTx(
        bytes calldata rawTx,
        int256 index,
        int256[] calldata siblings,
        int256 hash
    ) external returns (uint256);
    function relayTx(
        bytes calldata rawTx,
        int256 index,
        int256[] calldata siblings,
        int256 hash,
        int256 target
    ) external returns (int256);
    function relayTx(
        bytes calldata rawTx,
        int256 txid,
        int256 index,
        int256[] calldata siblings,
        int256 hash,
        int256 target
    ) external returns (int256);
    function getBlockHeader(int256 hash) external view returns (bytes memory);
    function getBlockHash(int256 height) external view returns (int256);
    function getBlockchainHead() external view returns (int256);
    function getLastBlockHeight() external view returns (int256);
    function getChainWork() external view returns (int256);
    function getAverageBlockDifficulty() external view returns (int256);
    function getAverageChainWork() external view returns (int256);
    function inMainChain(int256 hash) external view returns (int256);
    function within6Confirms(int256 hash) external view returns (int256);
    function computeMerkle(int256 txid, int256 index, int256[] calldata siblings) external view returns (int256);
    function getFeeAmount(int256 hash) external view returns (int256);
}

/// @notice A contract written for the original relay. It logs what each call returned.
contract ClassicConsumer {
    IOriginalRelay private immutable _relay;

    event Returned(int256 value);

    constructor(IOriginalRelay relay) {
        _relay = relay;
    }

    function store(bytes calldata header) external {
        emit Returned(_relay.storeBlockHeader(header));
    }

    function storeMany(bytes calldata headers, int256 count) external {
        emit Returned(_relay.bulkStoreHeader(headers, count));
    }

    function verifyId(int256 txid, int256 index, int256[] memory siblings, int256 hash) external {
        emit Returned(_relay.verifyTx(txid, index, siblings, hash));
    }

    function verifyRaw(bytes memory rawTx, int256 index, int256[] memory siblings, int256 hash) external {
        emit Returned(int256(_relay.verifyTx(rawTx, index, siblings, hash)));
    }

    function relayRaw(bytes memory rawTx, int256 index, int256[] memory siblings, int256 hash, int256 target) external {
        emit Returned(_relay.relayTx(rawTx, index, siblings, hash, target));
    }

    function relayWithId(
        bytes memory rawTx,
        int256 txid,
        int256 index,
        int256[] memory siblings,
        int256 hash,
        int256 target
    ) external {
        emit Returned(_relay.relayTx(rawTx, txid, index, siblings, hash, target));
    }

    function describeTip() external view returns (int256 hash, int256 height, int256 work, bytes memory header) {
        hash = _relay.getBlockchainHead();
        return (hash, _relay.getLastBlockHeight(), _relay.getChainWork(), _relay.getBlockHeader(hash));
    }
}
