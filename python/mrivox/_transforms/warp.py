"""The Warp class."""

from __future__ import annotations

import os
from collections.abc import Sequence
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple, NoReturn

import numpy as np

from mrivox._base.arguments import as_points, thread_count
from mrivox._base.errors import warn
from mrivox._core import warp as core
from mrivox._image.conversion import as_described, is_image_like
from mrivox._image.grid import Grid
from mrivox._image.image import Image
from mrivox._image.loading import load
from mrivox._metadata.described import DescribedImage
from mrivox._sampling.moves import WarpHandle, as_matrices
from mrivox._transforms.fieldmap import readout_of, warn_if_apart
from mrivox._transforms.marks import foreign_tool

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, NDArray

    from mrivox._image.conversion import ImageLike

    Floats = NDArray[np.float64]

_PICKLE_VERSION = 1


class _Part(NamedTuple):
    """One link of a chain. Pickles hold its kind and its arguments."""

    kind: str
    arguments: dict[str, Any]
    core: core.Warp


def _part(kind: str, /, **arguments: Any) -> _Part:
    given: dict[str, Any] = {
        k: v._core if isinstance(v, Image) else v for k, v in arguments.items()
    }
    if kind == "matrices":
        built = core.of_matrices(**given)
    elif kind == "fieldmap":
        built = core.of_fieldmap(**given)
    else:
        built = core.of_field(given["field"], core.FieldKind.__members__[kind])
    return _Part(kind, arguments, built)


def _matrices(moves: ArrayLike, *, in_mm: bool = False) -> _Part:
    return _part("matrices", moves=np.array(as_matrices(moves)), in_mm=in_mm)


def _in_mm(part: _Part, mm_per_unit: float) -> _Part:
    if part.kind != "matrices" or part.arguments["in_mm"]:
        return part
    moves = part.arguments["moves"].copy()
    moves[:, :3, 3] *= mm_per_unit
    return _matrices(moves, in_mm=True)


class Warp(WarpHandle):
    """A non-linear transform, or a chain of them with matrices, for `resample`.

    Chain with `@`, as for matrices: the rightmost moves the image first. A 4×4, or one for each
    volume shaped (T, 4, 4), may stand anywhere. However long the chain, the image is interpolated
    once. A field is read and checked when it is first used. Its voxels are shared, and must not
    change.

    Args:
        displacement: An image or a path, shaped (x, y, z, 3) or (x, y, z, 1, 3), in RAS+
            millimetres. The target's point x shows the source's point x + displacement(x). It is
            interpolated linearly, and is zero from half a voxel beyond its outermost centres.
            Other tools' files have other conventions: read those with `load_transform`. A header
            that marks one draws a FileWarning.

    Raises:
        ValueError: If it has another shape or, on first use, is not finite.
    """

    __module__ = "mrivox"
    __slots__ = ("_parts", "_reference")
    __array_ufunc__ = None  # So that numpy leaves `matrix @ warp` to us.

    # In the order in which they move the image.
    _parts: tuple[_Part, ...]
    # A header on the grid that serves where no other is given.
    _reference: Image | None

    def __init__(self, displacement: ImageLike) -> None:
        if not is_image_like(displacement):
            raise TypeError(
                "Warp takes an image or a path, since a field needs a place in the world; got"
                f" {type(displacement).__name__}"
            )
        field = as_described(displacement)
        self._set([_part("displacements", field=_own_view(field))], _header_on(field))
        _warn_if_unoriented(field, "the warp's field")
        if tool := foreign_tool(field):
            warn(
                f"the header marks this field as {tool}'s, but Warp takes displacements in RAS+;"
                " read the file with load_transform or, if it does hold those, set intent_code to"
                " 1006"
            )

    @classmethod
    def from_fieldmap(
        cls,
        hz: ImageLike,
        series: ImageLike,
        motion: ArrayLike | None = None,
        *,
        modulate: bool = True,
    ) -> Warp:
        """Undo the motion and the distortion of an echo-planar image.

        At the corrected space's point x, each volume is read where its `motion` puts x, plus
        hz(x) × TotalReadoutTime voxels along PhaseEncodingDirection. The warp's grid is that of
        `series`.

        Args:
            hz: The field map, on any grid of the corrected space. It is in Hz, unless its
                `meta["Units"]` is "rad/s".
            series: Its `meta` gives those two fields. Its voxels are not read. For a path, the
                sidecar is read.
            motion: What `resample` would take: a 4×4, or one for each volume.
            modulate: Multiply values by 1 + that shift's derivative along that axis. Labels never
                are: an image marked so, or one resampled by "label", "majority" or "argmax".

        Raises:
            ValueError: If either field is missing, or `motion` does not suit the volumes.
        """
        field, scan = (
            as_described(load(each, sidecar=True) if isinstance(each, str | os.PathLike) else each)
            for each in (hz, series)
        )
        moves = np.array([] if motion is None else as_matrices(motion, "motion"))
        if len(moves) not in (0, 1, scan.core.volume_count):
            raise ValueError(
                f"motion holds {len(moves)} matrices, but the series has"
                f" {scan.core.volume_count} volume(s)"
            )
        header = _header_on(scan)
        part = _part(
            "fieldmap",
            hz=_own_view(field),
            series=header,
            **readout_of(scan, field)._asdict(),
            motion=list(moves),
            modulate=bool(modulate),
        )
        if scan.core.has_orientation:
            _warn_if_unoriented(field, "the field map")
        warn_if_apart(scan, field, moves[0] if len(moves) else np.eye(4))
        return cls._of_parts([part], header)

    def __matmul__(self, earlier: Warp | ArrayLike) -> Warp:
        if not isinstance(earlier, Warp):
            return self._of_parts([_matrices(earlier), *self._parts], self._reference)
        reference = earlier._reference if self._reference is None else self._reference
        return self._of_parts([*earlier._parts, *self._parts], reference)

    def __rmatmul__(self, later: ArrayLike) -> Warp:
        return self._of_parts([*self._parts, _matrices(later)], self._reference)

    def to_source(self, points: ArrayLike, *, threads: int | None = None) -> Floats:
        """Where the target's points, shaped (..., 3) in RAS+ millimetres, come from.

        This and the methods below raise ValueError if the chain has a matrix for each volume.
        """
        return self._core.map_points(
            as_points(points), forwards=False, threads=thread_count(threads)
        )

    def to_target(self, points: ArrayLike, *, threads: int | None = None) -> Floats:
        """Where the source's points go, found by iteration; NaN where that does not converge."""
        return self._core.map_points(
            as_points(points), forwards=True, threads=thread_count(threads)
        )

    def inverse(self, grid: Grid | ImageLike, *, threads: int | None = None) -> Warp:
        """The way back, as one field on `grid`, which lies in the source's world.

        A FileWarning counts any voxels at which the iteration does not converge. Resampling gives
        them the fill.
        """
        header = _header_on(grid)
        positions = self._core.inverse_positions(header._core, threads=thread_count(threads))
        if lost := np.count_nonzero(np.isnan(positions.array()[..., 0])):
            warn(f"the warp has no inverse at {lost} voxel(s) of the grid, which will get the fill")
        field = Image._around(DescribedImage(positions))
        return self._of_parts([_part("positions", field=field)], header)

    def jacobian(
        self, grid: Grid | ImageLike | None = None, *, threads: int | None = None
    ) -> Image:
        """The volume of source that each voxel of `grid` shows, as a share of its own.

        That is the determinant of the derivative of `to_source`, from differences between
        neighbouring voxels. `grid` lies in the target's world, and is by default the warp's own.
        """
        model = self._model(grid)._core
        return Image._around(
            DescribedImage(self._core.jacobian(model, threads=thread_count(threads)))
        )

    def to_image(
        self, grid: Grid | ImageLike | None = None, *, threads: int | None = None
    ) -> Image:
        """The whole chain as one field, such as `Warp` takes, without any modulation.

        `grid` lies in the target's world, and is by default the warp's own.
        """
        model = self._model(grid)._core
        return Image._around(
            DescribedImage(self._core.to_image(model, threads=thread_count(threads)))
        )

    def save(
        self,
        path: str | os.PathLike[str],
        *,
        format: str = "itk",
        source: Grid | ImageLike | None = None,
        target: Grid | ImageLike | None = None,
    ) -> None:
        """Write the whole chain as one field, for another tool.

        Args:
            path: A NIfTI file or, for ITK, a NRRD or MetaImage file.
            format: "itk", for ITK and ANTs, or "fsl", for a relative field that applywarp takes.
            source: The image that moves. FSL's fields need it.
            target: The grid of the field; by default, the warp's own.
        """
        import_module("mrivox._transforms.warp_writing").save(self, path, format, source, target)

    def __array__(self, *_: Any, **__: Any) -> NoReturn:
        raise TypeError("a Warp is not a matrix; use its inverse or to_image method")

    def __reduce__(self) -> tuple[Any, ...]:
        parts = [(part.kind, part.arguments) for part in self._parts]
        return Warp._restore, (_PICKLE_VERSION, parts, self._reference)

    def __repr__(self) -> str:
        def name(part: _Part) -> str:
            if part.kind == "matrices":
                count = len(part.arguments["moves"])
                return "matrix" if count == 1 else f"{count} matrices"
            if part.kind == "fieldmap":
                return "field map"
            return f"field {part.arguments['field'].grid.shape}"

        return f"<Warp {' @ '.join(map(name, reversed(self._parts)))}>"

    @classmethod
    def _restore(
        cls, version: int, parts: list[tuple[str, dict[str, Any]]], reference: Image | None
    ) -> Warp:
        """What a pickle calls."""
        if version != _PICKLE_VERSION:
            raise ValueError(f"this pickle has version {version}, and needs a newer mrivox")
        return cls._of_parts([_part(kind, **arguments) for kind, arguments in parts], reference)

    @classmethod
    def _of_field(cls, field: DescribedImage, kind: str) -> Warp:
        """With no grid of its own. The field's affine and components may be in any coordinates."""
        return cls._of_parts([_part(kind, field=_own_view(field))], None)

    def _between(
        self,
        *,
        source: Floats,
        target: Floats,
        reference: DescribedImage | None,
        mm_per_unit: float = 1,
    ) -> Warp:
        """From a chain in a tool's coordinates, given the way to them from each image's world.

        `mm_per_unit` is for the chain's matrices that would take the unit of their target.
        """
        inner = [_in_mm(part, mm_per_unit) for part in self._parts]
        ends = [_matrices(each, in_mm=True) for each in (source, np.linalg.inv(target))]
        header = None if reference is None else _header_on(reference)
        return self._of_parts([ends[0], *inner, ends[1]], header)

    @classmethod
    def _of_parts(cls, parts: Sequence[_Part], reference: Image | None) -> Warp:
        warp = cls.__new__(cls)
        warp._set(parts, reference)
        return warp

    def _set(self, parts: Sequence[_Part], reference: Image | None) -> None:
        self._parts, self._reference = tuple(parts), reference
        self._modulates = any(part.arguments.get("modulate") for part in parts)
        self._core = core.Warp()
        for part in parts:
            self._core = self._core.then(part.core)
        if reference is not None:
            self._core = self._core.with_reference(reference._core)

    def _model(self, grid: Grid | ImageLike | None) -> Image:
        if grid is not None:
            return _header_on(grid)
        if self._reference is None:
            raise ValueError("this warp has no grid of its own, so give one")
        return self._reference


def _own_view(image: DescribedImage) -> Image:
    """The same voxels, where later changes to the image's geometry do not reach."""
    return Image._around(DescribedImage(image.core.share()))


def _header_on(grid: Grid | ImageLike | DescribedImage) -> Image:
    """No voxels, with the transforms and codes of an image."""
    if isinstance(grid, Grid):
        header = Image.header_only(grid.shape, np.uint8, grid.affine)
        header.units = (grid.unit, "unknown")
        return header
    like = (grid if isinstance(grid, DescribedImage) else as_described(grid)).core
    header = Image.header_only(like.grid.shape, np.uint8)
    header._core.copy_metadata(like)
    header._core.extensions = []
    return header


def _warn_if_unoriented(image: DescribedImage, what: str) -> None:
    if not image.core.has_orientation:
        warn(f"{what} records no orientation, so left and right are a guess")
