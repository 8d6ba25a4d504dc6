// SPDX-License-Identifier: MIT
pragma solidity ^0.8.24;

import {Math} from "@openzeppelin/contracts/utils/math/Math.sol";
import {CheckpointFault, InvalidCheckpoint} from "../interfaces/Errors.sol";
import {Checkpoint} from "../interfaces/Types.sol";
import {BitcoinHeader, Header} from "./BitcoinHeader.sol";
import {Chain} from "./Consensus.sol";
import {EpochLib} from "./Epoch.sol";
import {RecentTimesLib} from "./RecentTimes.sol";
import {Rules} from "./Rules.sol";
import {Target} from "./Target.sol";

/// @title Takes up a chain in its middle
library Checkpoints {
    using BitcoinHeader for bytes;

    /// @dev Half of what the packed fields hold, which leaves the other half for the chain to grow.
    uint256 private constant HEIGHT_LIMIT = 2 ** 31;
    uint256 private constant WORK_LIMIT = 2 ** 127;

    /// @notice How many headers come with a checkpoint at `height`: those that make up its median time.
    function headerCount(uint256 height) internal pure returns (uint256) {
        return Math.min(height + 1, RecentTimesLib.WINDOW);
    }

    /// @notice The chain that ends in the checkpoint's block.
    /// @dev NOTE: Believes all that it is told.
    function resume(Checkpoint memory checkpoint) internal view returns (Chain memory) {
        uint256[] memory times = new uint256[](headerCount(checkpoint.height));
        for (uint256 i = 0; i < times.length; ++i) times[i] = checkpoint.headers.headerAt(i).time();

        Header last = checkpoint.headers.headerAt(times.length - 1);
        Header first = checkpoint.epochStart.headerAt(0);
        return
            Chain({
                hash: last.wireHash(),
                height: checkpoint.height,
                bits: last.bits(),
                times: RecentTimesLib.from(times),
                epoch: EpochLib.create(first.bits(), first.time(), checkpoint.height, checkpoint.chainWork)
            });
    }

    /// @notice As `resume`, but reverts for a checkpoint that is not consistent with itself.
    /// @dev NOTE: That catches mistakes. Nothing can show that a checkpoint is on Bitcoin's main chain, at its height.
    function open(Checkpoint memory checkpoint, Rules rules) internal view returns (Chain memory chain) {
        if (checkpoint.height >= HEIGHT_LIMIT) revert InvalidCheckpoint(CheckpointFault.Height);
        uint256 count = headerCount(checkpoint.height);
        if (checkpoint.headers.length != count * BitcoinHeader.SIZE) {
            revert InvalidCheckpoint(CheckpointFault.HeaderCount);
        }
        if (checkpoint.epochStart.length != BitcoinHeader.SIZE) revert InvalidCheckpoint(CheckpointFault.EpochStart);
        if (checkpoint.headers.firstUnlinked(count) != count) revert InvalidCheckpoint(CheckpointFault.Link);

        _checkWork(checkpoint.epochStart.headerAt(0), rules);
        for (uint256 i = 0; i < count; ++i) {
            Header header = checkpoint.headers.headerAt(i);
            _checkWork(header, rules);
            _checkPeriod(checkpoint, rules, header, checkpoint.height + 1 + i - count);
        }

        chain = resume(checkpoint);
        Header last = checkpoint.headers.headerAt(count - 1);
        if (last.time() < chain.times.median()) revert InvalidCheckpoint(CheckpointFault.Time);
        if (last.version() < rules.minVersion(chain.height)) revert InvalidCheckpoint(CheckpointFault.Version);
        if (checkpoint.chainWork < Target.work(chain.bits) || checkpoint.chainWork >= WORK_LIMIT) {
            revert InvalidCheckpoint(CheckpointFault.ChainWork);
        }
    }

    function _checkWork(Header header, Rules rules) private view {
        if (!Target.isValid(header.bits(), rules.limitBits()) || !Target.isMet(header.bits(), header.wireHash())) {
            revert InvalidCheckpoint(CheckpointFault.Work);
        }
    }

    /// @dev A header in the checkpoint's period must agree with `epochStart`.
    function _checkPeriod(Checkpoint memory checkpoint, Rules rules, Header header, uint256 height) private view {
        uint256 startHeight = EpochLib.startOf(checkpoint.height);
        if (height < startHeight) return;

        Header first = checkpoint.epochStart.headerAt(0);
        if ((height == startHeight) != (header.wireHash() == first.wireHash())) {
            revert InvalidCheckpoint(CheckpointFault.EpochStart);
        }
        bool mayBeLate = rules.allowsLateBlocks() && header.bits() == rules.limitBits();
        if (header.bits() != first.bits() && !mayBeLate) revert InvalidCheckpoint(CheckpointFault.Difficulty);
    }
}
