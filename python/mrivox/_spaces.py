"""Named coordinate spaces."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, MutableMapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox import _core
from mrivox._arguments import as_affine, as_points
from mrivox._errors import require
from mrivox._header import XFORM_CODES

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from mrivox._image import Image

    Floats = NDArray[np.float64]

_RAS_LABELS = ("L→R", "P→A", "I→S")
_AXIS_LABELS = {label[-1]: label for label in (*_RAS_LABELS, "R→L", "A→P", "S→I")}
_RAS_TO_IPR = np.array([[0, 0, -1, 0], [0, -1, 0, 0], [1, 0, 0, 0], [0, 0, 0, 1]], float)
_ALWAYS = ("voxel", "mm", "world", "RAS", "IPR", "tkr")
RESERVED_NAMES = (*_ALWAYS, *(name for code, name in XFORM_CODES.items() if code))


class Space:
    """A coordinate system for the voxels of an image. It does not change once made.

    Give either `affine`, a 4×4 from 0-based voxel indices, or a table for a non-linear mapping:
    `indices` and their `coordinates`, both (N, 3). Between the rows of a table, points are
    interpolated linearly (with scipy), and outside them they map to NaN. `labels` say where each
    coordinate grows, such as "L→R".
    """

    __module__ = "mrivox"
    __slots__ = ("_affine", "_coordinates", "_indices", "_labels", "_shape", "_units")

    def __init__(
        self,
        affine: ArrayLike | None = None,
        *,
        indices: ArrayLike | None = None,
        coordinates: ArrayLike | None = None,
        units: str = "mm",
        labels: Sequence[str] = ("", "", ""),
    ) -> None:
        self._affine: Floats | None = None
        self._indices = self._coordinates = np.empty((0, 3))
        if affine is not None and indices is None and coordinates is None:
            _core.inverse(as_affine(affine))
            self._affine = _frozen(affine)
        elif affine is None and indices is not None and coordinates is not None:
            self._indices, self._coordinates = _table(indices, coordinates)
        else:
            raise TypeError("a space takes either an affine, or both indices and coordinates")
        if len(labels) != 3:
            raise ValueError(f"a space has three direction labels, not {len(labels)}")
        self._units = str(units)
        self._labels = tuple(str(label) for label in labels)
        self._shape: tuple[int, ...] | None = None

    @property
    def affine(self) -> Floats | None:
        """The 4×4 from voxel indices; None for a table."""
        return self._affine

    @property
    def indices(self) -> Floats | None:
        """The table's voxel indices; None for an affine space."""
        return self._indices if self._affine is None else None

    @property
    def coordinates(self) -> Floats | None:
        """The table's coordinates; None for an affine space."""
        return self._coordinates if self._affine is None else None

    @property
    def units(self) -> str:
        """The unit of the coordinates."""
        return self._units

    @property
    def labels(self) -> tuple[str, ...]:
        """The direction in which each coordinate grows; blank if unknown."""
        return self._labels

    @property
    def bounds(self) -> Floats | None:
        """(2, 3): the least and greatest coordinates of the voxel centres, or of the table's rows.

        None for an affine space that was not taken from an image.
        """
        points = self._coordinates
        if self._affine is not None:
            if self._shape is None:
                return None
            corners = list(itertools.product(*((0, length - 1) for length in self._shape)))
            points = self._from_voxels(as_points(corners))
        return np.array([points.min(axis=0), points.max(axis=0)])

    def _from_voxels(self, points: Floats) -> Floats:
        if self._affine is None:
            return _interpolate(self._indices, self._coordinates, points)
        return _core.apply_affine(self._affine, points)

    def _to_voxels(self, points: Floats) -> Floats:
        if self._affine is None:
            return _interpolate(self._coordinates, self._indices, points)
        return _core.apply_affine(_core.inverse(self._affine), points)

    def _reindexed(self, new_to_old: Floats) -> Space:
        state = self._state()
        if self._affine is None:
            state["indices"] = _core.apply_affine(_core.inverse(new_to_old), self._indices)
        else:
            state["affine"] = self._affine @ new_to_old
        return Space(**state)

    def _state(self) -> dict[str, Any]:
        """The arguments that make this space again."""
        state: dict[str, Any] = {"units": self._units, "labels": self._labels}
        if self._affine is None:
            return {**state, "indices": self._indices, "coordinates": self._coordinates}
        return {**state, "affine": self._affine}

    def __getstate__(self) -> dict[str, Any]:
        return self._state()

    def __setstate__(self, state: dict[str, Any]) -> None:
        Space.__init__(self, **state)

    def __repr__(self) -> str:
        mapping = f"table of {len(self._indices)}" if self._affine is None else "affine"
        return f"<Space: {mapping}, units {self._units!r}, labels {self._labels}>"


class Spaces(MutableMapping[str, Space]):
    """The spaces of an image, by name. Assign a Space, or just a 4×4, to add one."""

    __slots__ = ("_image",)

    def __init__(self, image: Image) -> None:
        self._image = image

    def _coded(self) -> dict[str, Floats]:
        core = self._image._core
        header = core.header_values()
        forms = [(header["qform_code"], core.qform), (header["sform_code"], core.sform)]
        # Where both have one meaning, the one that gives the affine comes last, and wins.
        return {
            XFORM_CODES[code]: form
            for code, form in (reversed(forms) if core.prefers_qform else forms)
            if form is not None and code in XFORM_CODES and abs(np.linalg.det(form)) > 0
        }

    def _built_in(self, name: str) -> Space:
        image = self._image
        core = image._core
        to_mm = np.diag([core.grid.mm_per_unit] * 3 + [1])
        known = core.has_orientation
        axes = [_AXIS_LABELS[letter] if known else "" for letter in core.orientation]
        ras = _RAS_LABELS if known else ("", "", "")
        if name == "voxel":
            return Space(np.eye(4), units="voxel", labels=axes)
        if name == "mm":
            return Space(to_mm @ np.diag([*core.voxel_size, 1]), labels=axes)
        if name == "RAS":
            return Space(to_mm @ core.affine, labels=ras)
        if name == "IPR":
            labels = [_AXIS_LABELS[letter] if known else "" for letter in name]
            return Space(_RAS_TO_IPR @ to_mm @ core.affine, labels=labels)
        if name == "tkr":
            tkr = tkr_affine(image)
            # Its axes are anatomical only for a volume that was stored as FreeSurfer stores them.
            letters = _core.orientation(core.affine @ _core.inverse(tkr))
            return Space(tkr, labels=[_AXIS_LABELS[each] if known else "" for each in letters])
        affine = core.affine if name == "world" else self._coded()[name]
        return Space(affine, units=image.units[0], labels=ras)

    def __getitem__(self, name: str) -> Space:
        if name not in self:
            raise KeyError(f"the image has no space {name!r}; it has {', '.join(self)}")
        added = self._image._annotations.spaces.get(name)
        space = self._built_in(name) if added is None else Space(**added._state())
        space._shape = self._image.grid.shape
        return space

    def __contains__(self, name: object) -> bool:
        return name in _ALWAYS or name in self._image._annotations.spaces or name in self._coded()

    def __setitem__(self, name: str, space: Space | ArrayLike) -> None:
        if not isinstance(name, str) or not name:
            raise TypeError(f"the name of a space is non-empty text, not {name!r}")
        if name in RESERVED_NAMES:
            raise ValueError(f"the space {name!r} comes from the header; choose another name")
        self._image._annotations.spaces[name] = space if isinstance(space, Space) else Space(space)

    def __delitem__(self, name: str) -> None:
        if name in RESERVED_NAMES:
            raise ValueError(f"the space {name!r} comes from the header, and cannot be removed")
        del self._image._annotations.spaces[name]

    def clear(self) -> None:
        """Remove the spaces that were added."""
        self._image._annotations.spaces.clear()

    def __iter__(self) -> Iterator[str]:
        return iter((*_ALWAYS, *self._coded(), *self._image._annotations.spaces))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return f"Spaces({', '.join(map(repr, self))})"


def tkr_affine(image: Image) -> Floats:
    """FreeSurfer's voxel-to-tkr matrix. It depends on the grid's size alone, not its placement."""
    inherited = image._annotations.tkr
    if inherited is not None:
        return inherited
    grid = image._core.grid
    nx, ny, nz = grid.shape
    dx, dy, dz = (size * grid.mm_per_unit for size in image._core.voxel_size)
    return np.array(
        [[-dx, 0, 0, dx * nx / 2], [0, 0, dz, -dz * nz / 2], [0, -dy, 0, dy * ny / 2], [0, 0, 0, 1]]
    )


def map_points(self: Image, points: ArrayLike, source: str, target: str) -> Floats:
    """Convert `points`, shaped (..., 3), from one of `spaces` to another.

    An unknown name raises ValueError.
    """
    try:
        start, end = self.spaces[source], self.spaces[target]
    except KeyError as error:
        raise ValueError(error.args[0]) from None
    if source == target:
        return as_points(points).copy()
    return end._from_voxels(start._to_voxels(as_points(points)))


def _frozen(values: ArrayLike) -> Floats:
    array = np.array(values, dtype=np.float64)
    array.setflags(write=False)
    return array


def _table(indices: ArrayLike, coordinates: ArrayLike) -> tuple[Floats, Floats]:
    known, mapped = _frozen(indices), _frozen(coordinates)
    if known.shape != mapped.shape or known.shape[1:] != (3,) or len(known) == 0:
        raise ValueError(
            f"indices and coordinates must both be (N, 3), not {known.shape} and {mapped.shape}"
        )
    if not (np.isfinite(known).all() and np.isfinite(mapped).all()):
        raise ValueError("a space's table must hold finite numbers")
    return known, mapped


def _interpolate(known: Floats, values: Floats, points: Floats) -> Floats:
    flat = points.reshape(-1, 3)
    distance, row = require("scipy.spatial", "spaces").KDTree(known).query(np.nan_to_num(flat))
    listed = (distance < 1e-9) & np.isfinite(flat).all(axis=1)
    mapped = np.full(flat.shape, np.nan)
    mapped[listed] = values[row[listed]]
    # A table that encloses no volume, such as one of a flat sheet, has no inside to interpolate.
    if not listed.all() and np.linalg.matrix_rank(known - known[0]) == 3:
        interpolator = require("scipy.interpolate", "spaces").LinearNDInterpolator(known, values)
        mapped[~listed] = interpolator(flat[~listed])
    return mapped.reshape(points.shape)
