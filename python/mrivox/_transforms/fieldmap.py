"""What the sidecars say of a field map and of the series that it corrects."""

from __future__ import annotations

import itertools
import math
import numbers
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mrivox._base.errors import warn
from mrivox._metadata.follow import parse_direction
from mrivox._metadata.spaces import affine_in_mm

if TYPE_CHECKING:
    from numpy.typing import NDArray

    from mrivox._metadata.described import DescribedImage

# "arbitrary" is what an image inherits when it is made like a scan.
_HZ_PER_UNIT = {"": 1.0, "arbitrary": 1.0, "hz": 1.0, "rad/s": 1 / (2 * math.pi)}
_LONGEST_READOUT = 1  # In seconds. Real ones are at most about a tenth of it.


class Readout(NamedTuple):
    axis: int
    negative: bool
    # The readout time, times the hertz in one of the field map's units.
    seconds: float


def readout_of(series: DescribedImage, fieldmap: DescribedImage) -> Readout:
    stated = _required(series, "PhaseEncodingDirection")
    direction = parse_direction(str(stated))
    if direction is None:
        raise ValueError(f"PhaseEncodingDirection must be i, j, k, i-, j- or k-, not {stated!r}")
    seconds = _required(series, "TotalReadoutTime")
    if isinstance(seconds, bool) or not isinstance(seconds, numbers.Real):
        raise ValueError(f"TotalReadoutTime must be a number of seconds, not {seconds!r}")
    if _LONGEST_READOUT < float(seconds) < math.inf:
        warn(f"TotalReadoutTime is read as {seconds} seconds; check that it is not in milliseconds")
    unit = str(fieldmap.meta.get("Units") or "")
    if unit.lower() not in _HZ_PER_UNIT:
        raise ValueError(f"a field map must be in Hz or rad/s, but its Units are {unit!r}")
    return Readout(*direction, float(seconds) * _HZ_PER_UNIT[unit.lower()])


def warn_if_apart(
    series: DescribedImage, fieldmap: DescribedImage, motion: NDArray[np.float64]
) -> None:
    """A field map is zero beyond its grid, so one that lies elsewhere would correct nothing."""
    move = np.array(motion)
    move[:3, 3] *= series.core.grid.mm_per_unit
    boxes = [
        (move @ affine_in_mm(series.core), series.core.grid.shape),
        (affine_in_mm(fieldmap.core), fieldmap.core.grid.shape),
    ]
    for (affine, shape), (other, lengths) in itertools.permutations(boxes):
        corners = np.array(list(itertools.product(*((-0.5, n - 0.5) for n in shape), [1])))
        seen = (corners @ (np.linalg.inv(other) @ affine).T)[:, :3] + 0.5
        if (seen.max(axis=0) < 0).any() or (seen.min(axis=0) > lengths).any():
            warn("the field map does not overlap the series: check the two affines and any motion")
            return


def _required(series: DescribedImage, key: str) -> object:
    if series.meta.get(key) is None:
        raise ValueError(
            f"a field map needs the series' {key}, which its meta lacks; load the series with its"
            " sidecar, or set that field"
        )
    return series.meta[key]
