"""Joining the files of a chain into one transform for each input."""

from __future__ import annotations

import argparse
import threading
from functools import reduce
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard

import numpy as np

from mrivox import Grid, Image, Warp, load
from mrivox._cli import report, steps
from mrivox._cli.advice import in_flags
from mrivox._metadata.spaces import affine_in_mm
from mrivox._transforms import TransformFiles, read_transform
from mrivox._transforms.alignment import Deformation, inverse

if TYPE_CHECKING:
    from mrivox._transforms.alignment import Floats

# A 4×4, one for each volume, or a warp. Matrices are in millimetres until they are joined.
Move: TypeAlias = "Floats | Warp"


class Chain:
    """Each file is read once, however many inputs and threads use it.

    `end_flag` is the command's option for the image that the chain leads to.
    """

    def __init__(self, args: argparse.Namespace, end_flag: str) -> None:
        self._steps, self._end_flag = steps.parse(args), end_flag
        report.target_flag = end_flag + ", and --via between transforms" * (len(self._steps) > 1)
        self._files = [read_transform(step.path, step.format) for step in self._steps]
        named = [path for step in self._steps for path in (step.before, step.after) if path]
        self._images: dict[str | None, Image] = {path: load(path) for path in named}
        self.inputs = [*(step.path for step in self._steps), *named]
        self._hz = None
        if args.fieldmap:
            self.inputs.append(args.fieldmap)
            self._hz = load(args.fieldmap, sidecar="bids" if args.sidecar == "bids" else True)
        self._modulate = args.modulate
        self._lock = threading.Lock()
        self._inverses: dict[int, tuple[object, Warp]] = {}

    @property
    def has_warp(self) -> bool:
        """Apart from a field map, which leaves an image in its own space."""
        return any(isinstance(each.content, Deformation) for each in self._files)

    @property
    def named_end(self) -> Image | None:
        """The image that --via names after the last transform."""
        return self._images.get(self._steps[-1].after) if self._steps else None

    @property
    def recorded_end(self) -> Image | None:
        """A header on the grid that the last file leads to, if it records one."""
        return self._files[-1].target if self._steps and not self._steps[-1].inverted else None

    def transform(
        self, image: Image, end: Image | None, output: Image | None, mm_per_unit: float
    ) -> Move | None:
        """From `image` to `end`, in that unit. It will be used at the voxels of `output`."""
        moves, afters = self._placed(image, end)
        self._invert(moves, afters, image, output)
        if self._hz is not None:
            motion = None
            if moves and _is_per_volume(moves[0]):
                motion = _stretched(moves.pop(0), 1 / image._core.grid.mm_per_unit)
            moves.insert(0, Warp.from_fieldmap(self._hz, image, motion, modulate=self._modulate))
        in_unit = [_stretched(move, 1 / mm_per_unit) for move in moves]
        return reduce(lambda earlier, later: later @ earlier, in_unit) if moves else None

    def _placed(self, image: Image, end: Image | None) -> tuple[list[Move], list[Image | None]]:
        """Each file's own move, not yet inverted, and the image after its step, if known."""
        moves: list[Move] = []
        afters: list[Image | None] = []
        for index, step in enumerate(self._steps):
            before = self._images.get(step.before, afters[-1] if afters else image)
            after = self._images.get(step.after, end if step is self._steps[-1] else None)
            if after is None and _has_series(self._files[index]):
                after = before  # Motion correction leaves a series on its own grid.
            source, target = (after, before) if step.inverted else (before, after)
            try:
                move = self._files[index].between(source, target)
            except ValueError as error:
                advised = in_flags(str(error), self._options_for(index, before, after))
                if advised == in_flags(str(error), ""):
                    raise
                raise ValueError(f"{step.path}: {advised}") from None
            if _is_per_volume(move) and len(move) not in (1, image._core.volume_count):
                raise ValueError(
                    f"{step.path} holds {len(move)} matrices, but the image has"
                    f" {image._core.volume_count} volume(s)"
                )
            unit_of = source if target is None and _is_per_volume(move) else target
            moves.append(_stretched(move, 1 if unit_of is None else unit_of._core.grid.mm_per_unit))
            afters.append(after)
        return moves, afters

    def _invert(
        self, moves: list[Move], afters: list[Image | None], image: Image, output: Image | None
    ) -> None:
        # The points that will be asked for, followed backwards for as long as they form a grid.
        wanted = None if output is None else _grid_in_mm(output)
        for index, step in reversed(list(enumerate(self._steps))):
            move, after = moves[index], afters[index]
            if step.inverted and isinstance(move, Warp):
                grid = wanted if wanted is not None or after is None else _grid_in_mm(after)
                if grid is None:
                    option = self._option_at(index + 1)
                    raise ValueError(f"the inverse of {step.path} needs a grid: give {option}")
                moves[index] = self._inverse(index, move, grid, image)
            elif step.inverted:
                moves[index] = inverse(move)
            move = moves[index]
            if wanted is None or isinstance(move, Warp) or _is_per_volume(move):
                wanted = None
            else:
                wanted = Grid(wanted.shape, inverse(move) @ wanted.affine, "mm")

    def _inverse(self, index: int, warp: Warp, grid: Grid, image: Image) -> Warp:
        """Inputs that lie alike share one. Only the latest is kept, since each is a whole field."""
        forms = [grid.affine, image.affine, image.qform, image.sform]
        key = (
            [None if form is None else form.tolist() for form in forms],
            (grid.shape, image.shape[:3], image.header.pixdim[:4], image.units[0]),
            image._described.source.place
            if image.format == "analyze"
            else None,  # Its .mat file counts too.
        )
        with self._lock:
            if index not in self._inverses or self._inverses[index][0] != key:
                self._inverses[index] = key, warp.inverse(grid)
            return self._inverses[index][1]

    def _options_for(self, index: int, before: Image | None, after: Image | None) -> str:
        """Those that would name the missing images of a step."""
        sides = (index, before), (index + 1, after)
        return " and ".join(self._option_at(gap) for gap, image in sides if image is None)

    def _option_at(self, gap: int) -> str:
        if gap == len(self._steps):
            return self._end_flag
        return f"--via IMAGE between {self._steps[gap - 1].path} and {self._steps[gap].path}"


def _has_series(files: TransformFiles) -> bool:
    if isinstance(files.content, Deformation):
        return False
    return files.is_list or len(files.content[0].matrices) > 1


def _is_per_volume(move: Move) -> TypeGuard[Floats]:
    return isinstance(move, np.ndarray) and move.ndim == 3


def _stretched(move: Any, factor: float) -> Any:
    """The same move in a unit that is `factor` times smaller. A warp knows its own."""
    if isinstance(move, Warp):
        return move
    result = move.copy()
    result[..., :3, 3] *= factor
    return result


def _grid_in_mm(image: Image) -> Grid:
    return Grid(image.shape, affine_in_mm(image._core), "mm")
