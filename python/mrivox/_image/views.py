"""Images that share another's voxels: reoriented, cropped, or one volume at a time."""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, Generic

from mrivox._base import _core
from mrivox._base.errors import warn
from mrivox._image.conversion import Handle, ImageLike, on_grid_of
from mrivox._image.grid import Grid, orientation_letters
from mrivox._image.indexing import axis_range, full_index, is_integer
from mrivox._metadata import components, follow
from mrivox._metadata import volumes as by_volume
from mrivox._metadata.described import DescribedImage
from mrivox._metadata.grid import as_integers, as_shape, per_axis
from mrivox._sampling.options import as_fill

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


def reorient(
    image: DescribedImage, orientation: str | Grid | ImageLike, *, vectors: bool
) -> DescribedImage:
    core, new_to_old = image.core.reorient(orientation_letters(orientation))
    if not core.has_orientation:
        warn(
            f"{image.source.place or 'the image'} records no orientation; it is taken to be "
            f"{image.core.orientation}, so left and right are a guess"
        )
    view = follow.view(image, core, new_to_old, turns_components=vectors)
    if vectors:
        view.set_data(components.turned(view, new_to_old[:3, :3].T))
    return view


def crop_to_mask(
    image: DescribedImage, mask: ImageLike | ArrayLike | None, margin: int
) -> DescribedImage:
    marked = image if mask is None else on_grid_of(image, mask)
    steps = max(min(operator.index(margin), sys.maxsize), -sys.maxsize)
    return follow.view(image, *image.core.crop_to_mask(marked.core, margin=steps))


def crop_or_pad(
    image: DescribedImage, shape: Sequence[int], center: Sequence[int] | None, fill: float
) -> DescribedImage:
    if center is not None:
        center = per_axis(image.core, "center", as_integers("center", center), (0, 0, 0))
    core, new_to_old = image.core.crop_or_pad(
        as_shape(image.core, shape), center=center, fill=as_fill(fill)
    )
    result = follow.view(image, core, new_to_old)
    result.description.is_mask &= fill in (0, 1)
    return result


class Slicer(Generic[Handle]):
    """What `Image.slicer` gives. Indexing it gives part of the image, as an image.

    The index may hold slices, integers and `...`. Anything else raises `IndexError`, and so does an
    empty slice or an integer that is out of range.

    Example:
        >>> img = mv.zeros((10, 10, 10), affine=np.eye(4))
        >>> img.slicer[::2, ::-1, 2:5]
        <mrivox.Image 5×10×3 float32, voxels 2×1×1, RPS>
    """

    __slots__ = ("_image",)

    def __init__(self, image: Handle) -> None:
        self._image = image

    def __getitem__(self, index: Any) -> Handle:
        return self._image._around(_crop(self._image._described, index))


def _crop(image: DescribedImage, index: Any) -> DescribedImage:
    shape = image.core.shape
    items = full_index(index, len(shape))
    if not all(isinstance(item, slice) or is_integer(item) for item in items):
        raise IndexError("slicer takes integers, slices and ... only")
    ranges = [axis_range(item, axis, shape[axis]) for axis, item in enumerate(items)]
    if not all(ranges):
        raise IndexError(f"the slice of axis {[len(r) for r in ranges].index(0)} is empty")
    core, new_to_old = image.core.crop([(each.start, len(each), each.step) for each in ranges])
    with_all_axes = core
    for axis in reversed(range(3, len(shape))):
        if is_integer(items[axis]):
            core = core.drop_axis(axis)
    view = follow.view(image, core, new_to_old)
    if any(each != range(length) for each, length in zip(ranges[3:], shape[3:], strict=True)):
        by_volume.chosen(view, image.core, _Volumes(ranges[3:], shape[3:]))
        by_volume.stretch_time(view, with_all_axes, image.core)
    return view


class _Volumes(Sequence[int]):
    """The numbers of the volumes within some ranges. A CIFTI file has too many to list."""

    def __init__(self, ranges: Sequence[range], lengths: Sequence[int]) -> None:
        self._ranges, self._lengths = ranges, lengths

    def __len__(self) -> int:
        return math.prod(map(len, self._ranges))

    def __getitem__(self, index: Any) -> Any:
        if not 0 <= index < len(self):
            raise IndexError(index)
        number, stride = 0, 1
        for taken, length in zip(self._ranges, self._lengths, strict=True):
            index, place = divmod(index, len(taken))
            number += taken[place] * stride
            stride *= length
        return number


def volume(series: DescribedImage, index: int) -> DescribedImage:
    return _as_volume(series, series.core.volume(operator.index(index)), index)


def volumes(series: DescribedImage) -> Iterator[DescribedImage]:
    reader = _core.VolumeReader(series.core)
    for index, core in enumerate(iter(reader.next, None)):
        yield _as_volume(series, core, index)


def _as_volume(series: DescribedImage, core: _core.Image, index: int) -> DescribedImage:
    image = series.derive(core)
    by_volume.chosen(image, series.core, [index])
    return image
