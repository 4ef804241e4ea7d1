"""What the sidecars say of a field map and of the series that it corrects."""

from __future__ import annotations

import math
import numbers
from typing import TYPE_CHECKING, NamedTuple

from mrivox._metadata.follow import parse_direction

if TYPE_CHECKING:
    from mrivox._metadata.described import DescribedImage

# "arbitrary" is what an image inherits when it is made like a scan.
_HZ_PER_UNIT = {"": 1.0, "arbitrary": 1.0, "hz": 1.0, "rad/s": 1 / (2 * math.pi)}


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
    unit = str(fieldmap.meta.get("Units") or "")
    if unit.lower() not in _HZ_PER_UNIT:
        raise ValueError(f"a field map must be in Hz or rad/s, but its Units are {unit!r}")
    return Readout(*direction, float(seconds) * _HZ_PER_UNIT[unit.lower()])


def _required(series: DescribedImage, key: str) -> object:
    if series.meta.get(key) is None:
        raise ValueError(
            f"a field map needs the series' {key}, which its meta lacks; load the series with its"
            " sidecar, or set that field"
        )
    return series.meta[key]
