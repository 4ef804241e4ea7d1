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
    """A non-linear transform, or a chain of warps and matrices, to pass to `Image.resample`.

    To read another tool's warp, use `load_transform`, which knows that tool's convention. This
    constructor is for a field of displacements in RAS+ millimetres.

    Join warps and matrices into a chain with `@`. As with matrices alone, the one on the right
    moves the image first. Any link may be a 4×4 matrix, or an array shaped (T, 4, 4) with a matrix
    for each volume. However long the chain is, the image is interpolated only once.

    A warp's *own grid* is that of its field, and a chain's is that of its leftmost field. It is
    used wherever you do not give another.

    Args:
        displacement: The field, as an image or a path, shaped (x, y, z, 3) or (x, y, z, 1, 3). It
            lies in the target's world, and points back to the source, so the target's point x shows
            the source's point x + displacement(x). It is interpolated linearly, and is zero beyond
            the outer faces of its voxels. The warp shares its voxels, so do not change them.

    Raises:
        TypeError: `displacement` is not an image or a path.
        ValueError: The field has another shape. If it is not finite, this is raised later, when the
            field is first used.

    Warns:
        FileWarning: The field records no orientation, or its header marks it as another tool's.

    Example:
        >>> field = mv.zeros((4, 4, 4, 3), affine=np.eye(4))
        >>> field[..., 0] = 1  # each point shows what lay 1 mm to its right
        >>> warp = mv.Warp(field)
        >>> img = mv.Image(np.indices((4, 4, 4))[0] * 10.0, np.eye(4))
        >>> img.resample(transform=warp, fill=-1)[:, 0, 0].tolist()
        [10.0, 20.0, 30.0, -1.0]
        >>> warp @ np.eye(4)
        <Warp field (4, 4, 4) @ matrix>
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
        """Make a warp that undoes the distortion, and the head motion, of an echo-planar series.

        To find the corrected value at a point, the warp first goes to where that point lay in each
        volume, according to `motion`. It then shifts along the phase-encoding axis by the field
        map's value times `TotalReadoutTime`, in voxels. The shift is negated for a
        `PhaseEncodingDirection` such as "j-".

        Args:
            hz: The field map, as an image or a path. It may be on any grid, but must be aligned
                with the motion-corrected series. Its values are in Hz, unless its `meta["Units"]`
                is "rad/s". For a path, the sidecar is read.
            series: The series to correct, as an image or a path. Its `meta` must have
                `PhaseEncodingDirection` and `TotalReadoutTime`. For a path, the sidecar is read.
                Its voxels are not read.
            motion: A 4×4 matrix that moves the series to the corrected space, or one for each
                volume, as `Image.resample` would take them. By default, there is no motion.
            modulate: Whether to restore the signal that the distortion piled up or spread out. The
                values are then multiplied by 1 plus the derivative of the shift along the
                phase-encoding axis. This is never done to an image that is marked as labels, or
                with the methods "label", "majority" and "argmax".

        Returns:
            A warp whose own grid is that of `series`.

        Raises:
            ValueError: One of the two fields of `meta` is missing or not valid, the field map is in
                another unit, or `motion` has the wrong number of matrices.

        Warns:
            FileWarning: The field map does not overlap the series or records no orientation, or the
                readout time is so long that it may be in milliseconds.

        Example:
            >>> series = mv.zeros((8, 8, 8, 2), affine=np.diag([2, 2, 2, 1]))
            >>> series.meta.update(PhaseEncodingDirection="j", TotalReadoutTime=0.05)
            >>> hz = mv.Image(np.full((8, 8, 8), 20.0), series.affine)
            >>> unwarp = mv.Warp.from_fieldmap(hz, series)
            >>> unwarp.to_source([6, 6, 6]).round(3).tolist()  # 20 Hz × 0.05 s is one voxel
            [6.0, 8.0, 6.0]
            >>> corrected = series.resample(transform=unwarp)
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
        """Find where points of the target come from in the source.

        This is the direction in which a field points, so it needs no iteration.

        Args:
            points: One point or an array of them, shaped (..., 3), in the target's RAS+ world, in
                millimetres.
            threads: The most threads to use. The default is `get_threads()`.

        Returns:
            A float64 array of the same shape, with points in the source's world.

        Raises:
            ValueError: The last axis of `points` does not have length 3, or the chain has a matrix
                for each volume.

        Example:
            >>> warp = mv.Warp(mv.Image(np.full((8, 8, 8, 3), [1.0, 0, 0]), np.eye(4)))
            >>> warp.to_source([3, 3, 3]).tolist()
            [4.0, 3.0, 3.0]
        """
        return self._core.map_points(
            as_points(points), forwards=False, threads=thread_count(threads)
        )

    def to_target(self, points: ArrayLike, *, threads: int | None = None) -> Floats:
        """Find where points of the source go to in the target.

        This is the way that the anatomy moves, so use it for landmarks and the vertices of
        surfaces. It runs against the field's direction, and is found by iteration.

        Args:
            points: One point or an array of them, shaped (..., 3), in the source's RAS+ world, in
                millimetres.
            threads: The most threads to use. The default is `get_threads()`.

        Returns:
            A float64 array of the same shape, with points in the target's world. A point for which
            the iteration does not converge becomes NaN.

        Raises:
            ValueError: The last axis of `points` does not have length 3, or the chain has a matrix
                for each volume.

        Example:
            >>> warp = mv.Warp(mv.Image(np.full((8, 8, 8, 3), [1.0, 0, 0]), np.eye(4)))
            >>> warp.to_target([4, 3, 3]).round(3).tolist()
            [3.0, 3.0, 3.0]
        """
        return self._core.map_points(
            as_points(points), forwards=True, threads=thread_count(threads)
        )

    def inverse(self, grid: Grid | ImageLike, *, threads: int | None = None) -> Warp:
        """Compute the warp that moves the target back onto the source.

        If the tool that made the warp also wrote its inverse, as ANTs does, you can load that
        instead.

        Args:
            grid: A `Grid`, an image or a path in the source's world, at whose voxels the inverse is
                computed. This is usually the source image.
            threads: The most threads to use. The default is `get_threads()`.

        Returns:
            A warp with a single field, whose own grid is `grid`.

        Raises:
            ValueError: The chain has a matrix for each volume.

        Warns:
            FileWarning: There is no inverse at some voxels, as where the warp folds. Resampling
                gives those voxels the fill value.

        Example:
            >>> warp = mv.Warp(mv.Image(np.full((8, 8, 8, 3), [1.0, 0, 0]), np.eye(4)))
            >>> source = mv.zeros((8, 8, 8), affine=np.eye(4)).slicer[2:]
            >>> warp.inverse(source).to_source([4, 3, 3]).round(3).tolist()
            [3.0, 3.0, 3.0]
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
        """Compute the Jacobian determinant, which says how much the warp changes volume.

        It is the determinant of the derivative of `to_source`, so it is above 1 where a structure
        is larger in the source than in the target. It includes any matrices in the chain. The
        derivative comes from differences between neighbouring voxels of the grid.

        Args:
            grid: A `Grid`, an image or a path in the target's world. The default is the warp's own
                grid.
            threads: The most threads to use. The default is `get_threads()`.

        Returns:
            A 3-D float32 image on that grid.

        Raises:
            ValueError: The chain has a matrix for each volume, or no grid is given and the warp has
                none of its own.

        Example:
            >>> field = mv.zeros((8, 8, 8, 3), affine=np.eye(4))
            >>> field[..., 0] = 0.5 * np.indices((8, 8, 8))[0]  # the source is 1.5 times as wide
            >>> print(mv.Warp(field).jacobian()[4, 4, 4].round(3))
            1.5
        """
        model = self._model(grid)._core
        return Image._around(
            DescribedImage(self._core.jacobian(model, threads=thread_count(threads)))
        )

    def to_image(
        self, grid: Grid | ImageLike | None = None, *, threads: int | None = None
    ) -> Image:
        """Combine the whole chain into one field of displacements, such as `Warp` takes.

        A field map's modulation of the values is not part of the field.

        Args:
            grid: A `Grid`, an image or a path in the target's world. The default is the warp's own
                grid.
            threads: The most threads to use. The default is `get_threads()`.

        Returns:
            A float32 image on that grid, shaped (x, y, z, 3), with displacements in RAS+
            millimetres.

        Raises:
            ValueError: The chain has a matrix for each volume, or no grid is given and the warp has
                none of its own.

        Example:
            >>> warp = mv.Warp(mv.Image(np.full((8, 8, 8, 3), [1.0, 0, 0]), np.eye(4)))
            >>> (warp @ warp).to_image()[3, 3, 3].tolist()
            [2.0, 0.0, 0.0]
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
        """Write the whole chain as one field, in another tool's convention.

        A field map's modulation of the values is not saved. A failed save leaves any file that was
        at `path` whole.

        Args:
            path: The name of a ".nii" or ".nii.gz" file. For ITK, it may also be a NRRD or
                MetaImage file.
            format: "itk" for ITK and ANTs, or "fsl" for a relative field that `applywarp` takes.
            source: The image that moves, as an image, a path or a `Grid`. FSL's format needs it.
            target: The image or grid on which to write the field. The default is the warp's own
                grid.

        Raises:
            ValueError: The format or the suffix is not one of those, an image that is needed is not
                given, the chain has a matrix for each volume, or ITK could not read a field on this
                grid, as when it has shear.
            OSError: The file cannot be written.

        Warns:
            FileWarning: Some voxels come from nowhere in the source. They are displaced by a metre,
                so that they get the fill value.

        Example:
            >>> warp = mv.Warp(mv.Image(np.full((8, 8, 8, 3), [1.0, 0, 3]), np.eye(4)))
            >>> warp.save("for_ants.nii.gz")
            >>> mv.load("for_ants.nii.gz")[3, 3, 3, 0, ::2].tolist()  # ITK's x points to the left
            [-1.0, 3.0]
            >>> mv.load_transform("for_ants.nii.gz").to_source([3, 3, 3]).tolist()
            [4.0, 3.0, 6.0]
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
