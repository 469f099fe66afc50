"""Compute a long piece of a result in stages, and save how far each tile has come along time.

A store of whole fields is one tile, and a pooled fit needs all its tiles, so either is a single piece. Its stages
are the engine's milestones. Each is a small summary that stands for all the record before it.
"""

import math
import time
import warnings
from collections.abc import Hashable, Iterable, Iterator
from pathlib import Path
from typing import Any

from dask.core import get_dependencies
from dask.task_spec import DataNode

from windgrid.engine.tree import Milestone, milestone_of
from windgrid.export import summaries
from windgrid.export.atomic import reporting
from windgrid.export.pieces import Piece, is_constant, scheduler

# Stages may share a chunk at their borders. If they would repeat more of the reading than this, there are none.
MOST_REPEATED = 0.25

# Saving takes at most this share of a run's time, unless a save is quicker than `_BRIEF_SECONDS`.
SAVING_SHARE, _BRIEF_SECONDS = 0.05, 0.05


def stages_of(piece: Piece) -> dict[Milestone, list[Hashable]]:
    """The keys of each stage, in the order of the work; none if the piece is better computed in one go."""
    stages: dict[Milestone, list[Hashable]] = {}
    for key in piece.tasks:
        if milestone := milestone_of(key):
            stages.setdefault(milestone, []).append(key)
    if len(stages) < 2:
        return {}
    every = {key for keys in stages.values() for key in keys}
    goals = [*stages.values(), [key for *_, key in piece.blocks]]
    work = [key for keys in goals for key in _needed(piece.tasks, keys, every - set(keys)) - every]
    reads = [key for key in work if _is_read(piece.tasks, key)]
    return dict(sorted(stages.items())) if len(reads) <= (1 + MOST_REPEATED) * len(set(reads)) else {}


def _is_read(tasks: dict, key: Any) -> bool:
    """Whether a task starts from ready data alone, as the reading of a chunk does."""
    return not is_constant(tasks, key) and all(
        is_constant(tasks, each) for each in get_dependencies(tasks, key)
    )


def _needed(tasks: dict, goals: Iterable[Hashable], known: Any) -> set[Hashable]:
    """The keys that ``goals`` need, short of what lies behind the ``known`` ones."""
    needed: set[Hashable] = set()
    pending: list[Any] = list(goals)
    while pending:
        if (key := pending.pop()) not in needed:
            needed.add(key)
            pending.extend(() if key in known else get_dependencies(tasks, key))
    return needed


class StagedPiece:
    """A piece, with the summaries that it has reached. They are kept in ``folder``, one file for each tile."""

    def __init__(self, piece: Piece, stages: dict[Milestone, list[Hashable]], folder: Path) -> None:
        self.piece, self.folder = piece, folder
        self.stages = {stage: sorted(keys, key=str) for stage, keys in stages.items()}
        self.reached: dict[tuple[int, ...], tuple[int, list[Any]]] = {}
        for tile in {stage.tile for stage in stages}:
            if (saved := summaries.load(self._file(tile))) and Milestone(tile, saved[0]) in stages:
                self.reached[tile] = saved

    @property
    def stages_left(self) -> list[Milestone]:
        """Those that no summary covers yet."""
        return [stage for stage in self.stages if stage.stretch > self.reached.get(stage.tile, (-1,))[0]]

    def advance(self) -> Iterator[int]:
        """Compute the stages that are left, and give the number in each batch once it is done."""
        left, unsaved = self.stages_left, set()
        next_save = time.monotonic()
        while left:
            count = math.ceil(scheduler().threads / 2)  # a cluster may have grown
            batch, left = left[:count], left[count:]
            furthest = list({stage.tile: stage for stage in batch}.values())
            for stage, values in zip(
                furthest, self._computed([self.stages[s] for s in furthest]), strict=True
            ):
                self.reached[stage.tile] = (stage.stretch, list(values))
                unsaved.add(stage.tile)
            if (start := time.monotonic()) >= next_save or not left:
                with reporting(self.folder):
                    self.folder.mkdir(parents=True, exist_ok=True)
                    while unsaved:
                        summaries.save(self.reached[tile := unsaved.pop()], self._file(tile))
                seconds = time.monotonic() - start
                next_save = start + (seconds / SAVING_SHARE if seconds > _BRIEF_SECONDS else 0)
            yield len(batch)

    def blocks(self) -> list[Any]:
        """The values of the piece's blocks, from the last summaries."""
        return self._computed([[key for *_, key in self.piece.blocks]])[0]

    def _computed(self, goals: list[list[Hashable]]) -> list[Any]:
        known = {
            key: value
            for tile, (stretch, values) in self.reached.items()
            for key, value in zip(self.stages[Milestone(tile, stretch)], values, strict=True)
        }
        needed = _needed(self.piece.tasks, (key for keys in goals for key in keys), known)
        graph = {key: DataNode(key, known[key]) if key in known else self.piece.tasks[key] for key in needed}
        with warnings.catch_warnings():
            # A summary goes to a cluster in the graph, where unlike scattered data it outlives any worker.
            warnings.filterwarnings("ignore", "Sending large graph")
            return scheduler().get(graph, goals)

    def _file(self, tile: tuple[int, ...]) -> Path:
        return self.folder / f"{'-'.join(map(str, ('tile', *tile)))}.npz"
