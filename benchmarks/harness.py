"""Timing one piece of work in mrivox and in its peers, side by side."""

from __future__ import annotations

import gc
import importlib
import statistics
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from types import ModuleType
from typing import Any

import mrivox as mv
import numpy as np


def assert_equal(ours: Any, theirs: Any) -> None:
    np.testing.assert_array_equal(np.asarray(ours), np.asarray(theirs))


@dataclass
class Peer:
    """`check(ours, theirs)` gets both results, outside the timing, and raises if they differ."""

    run: Callable[[], Any]
    check: Callable[[Any, Any], None] = assert_equal


@dataclass
class Case:
    name: str
    ours: Callable[[], Any]
    peers: dict[str, Peer]
    # The least speed-up wanted over a peer, or over the fastest of several: "torch|medrs".
    targets: dict[str, float] = field(default_factory=dict)
    # What no implementation could beat by much, such as a bare memory copy.
    limit: tuple[str, Callable[[], Any]] | None = None
    # Runs before each timed call, outside the timing.
    reset: Callable[[], None] = lambda: None
    # Checks may add remarks here, such as a file size.
    remarks: list[str] = field(default_factory=list)
    # The most that our time should be, as a multiple of the limit's.
    within: float | None = None


@dataclass
class Result:
    """Medians, in seconds."""

    name: str
    ours: float
    one_thread: float
    peers: dict[str, float]
    targets: dict[str, float]
    limit: tuple[str, float] | None
    remarks: list[str]
    within: float | None
    # For each peer, the least and the greatest speed-up in any one round.
    spreads: dict[str, tuple[float, float]]
    one_thread_peers: set[str]

    def speedup(self, peers: str) -> float | None:
        times = [self.peers[name] for name in peers.split("|") if name in self.peers]
        return min(times) / self.ours if times else None


def optional(module: str) -> ModuleType | None:
    try:
        return importlib.import_module(module)
    except ImportError:
        return None


def measure(case: Case, threads: int, rounds: int) -> Result:
    """Contenders take turns, so that a drift in the machine's speed touches them all alike."""

    def on_one_thread() -> Any:
        mv.set_threads(1)
        try:
            return case.ours()
        finally:
            mv.set_threads(threads)

    case.reset()
    ours = case.ours()
    start = time.perf_counter()
    for peer in case.peers.values():
        peer.check(ours, peer.run())
    if time.perf_counter() - start > 10:
        rounds = min(rounds, 3)
    del ours

    contenders = [case.ours, on_one_thread, *(peer.run for peer in case.peers.values())]
    if case.limit:
        contenders.append(case.limit[1])
    rounds_of: list[list[float]] = [[] for _ in contenders]
    cores_of: list[list[float]] = [[] for _ in contenders]
    for _ in range(rounds):
        for run, record, cores in zip(contenders, rounds_of, cores_of, strict=True):
            seconds, processor_seconds = np.median(_time_a_turn(run, case.reset), axis=0)
            record.append(seconds)
            cores.append(processor_seconds / seconds)
    busy_cores = zip(case.peers, map(statistics.median, cores_of[2:]), strict=False)
    medians = [statistics.median(record) for record in rounds_of]
    ratios = np.array(rounds_of[2:]).reshape(-1, rounds) / rounds_of[0]
    return Result(
        case.name,
        ours=medians[0],
        one_thread=medians[1],
        peers=dict(zip(case.peers, medians[2:], strict=False)),
        targets=case.targets,
        limit=(case.limit[0], medians[-1]) if case.limit else None,
        remarks=case.remarks,
        within=case.within,
        spreads={name: (min(r), max(r)) for name, r in zip(case.peers, ratios, strict=False)},
        one_thread_peers={name for name, cores in busy_cores if cores < 1.15},
    )


def _time_a_turn(run: Callable[[], Any], reset: Callable[[], None]) -> list[tuple[float, float]]:
    """Elapsed and processor time of one call, or of all that fit in 50 ms, without the freeing."""
    # Idle OpenMP and BLAS threads spin for a while, which would count against whoever comes next.
    time.sleep(0.02)
    gc.disable()
    times: list[tuple[float, float]] = []
    deadline = time.perf_counter() + 0.05
    while not times or time.perf_counter() < deadline:
        reset()
        processor_start, start = time.process_time(), time.perf_counter()
        result = run()
        times.append((time.perf_counter() - start, time.process_time() - processor_start))
        del result
    gc.enable()
    return times
