"""Making blank images, and moving between a series and a list of volumes."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from mrivox._base import _core
from mrivox._base.arguments import stored_dtype, thread_count
from mrivox._image.conversion import ImageLike
from mrivox._image.image import Image, as_image
from mrivox._metadata import volumes

if TYPE_CHECKING:
    from numpy.typing import ArrayLike, DTypeLike


def zeros(
    shape: Sequence[int] | None = None,
    dtype: DTypeLike | None = None,
    affine: ArrayLike | None = None,
    *,
    like: ImageLike | None = None,
) -> Image:
    """Make an image that is filled with zeros.

    Args:
        shape: The length of each of the 1 to 7 axes. The default is the shape of `like`.
        dtype: The stored type. The default is the type of the image values of `like`, or float32 if
            there is no `like`.
        affine: The 4×4 matrix from voxel indices to world coordinates. Without this or `like`, the
            image records no orientation.
        like: An image, a nibabel image or a path from which to take the geometry and metadata.

    Returns:
        A new image with no scaling.

    Raises:
        TypeError: Neither `shape` nor `like` is given, or an image cannot store `dtype`.
        ValueError: The shape or the affine is not valid.

    Example:
        >>> series = mv.load(mv.example_path())
        >>> mv.zeros(series.shape[:3], np.uint8, like=series)
        <mrivox.Image 128×96×24 uint8, voxels 2×2×2.2 mm, LAS>
    """
    template = None if like is None else as_image(like)
    if template is not None:
        shape = template.shape if shape is None else shape
        dtype = template._core.value_type if dtype is None else dtype
    if shape is None:
        raise TypeError("zeros needs a shape, or an image to be like")
    wanted = np.dtype(np.float32 if dtype is None else dtype)
    array = _core.Image.zeros(np.atleast_1d(shape).tolist(), stored_dtype(wanted)).array()
    return Image(array.view(bool) if wanted.kind == "b" else array, affine, like=template)


def stack(images: Iterable[ImageLike], *, threads: int | None = None) -> Image:
    """Join images that lie on one grid into a series, along the fourth axis.

    If all the images have the same stored type and scaling, the series keeps those. Otherwise it
    stores the image values, in a type that holds them all. The header comes from the first image,
    and the time step from the first one that is a series.

    In `meta`, lists with an entry for each volume, such as `bval`, are joined. Numbers such as
    `EchoTime` become a list if they differ. Any other field on which the images disagree is
    dropped. If only some of the images have diffusion gradients, the others are taken to be b=0.

    Args:
        images: Images, nibabel images or paths. One that is a series adds all its volumes.
        threads: The most threads to use. The default is `get_threads()`.

    Returns:
        A new 4-D image that shares no memory with the others.

    Raises:
        ValueError: There are no images, they lie on different grids, or colour images are mixed
            with others.
        TypeError: `images` is a single image or path.

    Warns:
        FileWarning: The images disagree on the time step or the intent, or only some of them have a
            list with an entry for each volume.

    Example:
        >>> series = mv.load(mv.example_path())
        >>> mv.stack([series.volume(1), series]).shape
        (128, 96, 24, 3)
    """
    if isinstance(images, str | Image):
        raise TypeError("stack takes a list of images, not one image or path")
    listed = [as_image(each) for each in images]
    core = _core.stack([each._core for each in listed], threads=thread_count(threads))
    return listed[0]._around(volumes.joined([each._described for each in listed], core))


def split(img: ImageLike) -> list[Image]:
    """Split a series into a list of its volumes.

    Args:
        img: An image, a nibabel image or a path.

    Returns:
        A list with one image for each volume. If `img` is loaded, they are views that share its
        voxels. If not, each is read from the file into memory of its own.

    Raises:
        TypeError: `img` is not an image or a path.

    Example:
        >>> [volume.shape for volume in mv.split(mv.example_path())]
        [(128, 96, 24), (128, 96, 24)]
    """
    return list(as_image(img).volumes())
