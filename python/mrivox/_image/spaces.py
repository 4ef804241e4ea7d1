"""The mapping that `Image.spaces` gives."""

from __future__ import annotations

from collections.abc import Iterator, MutableMapping
from typing import TYPE_CHECKING

from mrivox._image.conversion import ImageHandle
from mrivox._metadata.space import Space
from mrivox._metadata.spaces import RESERVED_NAMES, has_space, space_named, space_names

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


class Spaces(MutableMapping[str, Space]):
    """The coordinate spaces of an image, by name, as `Image.spaces` gives them.

    It works like a dict of `Space` objects. Every image has these:

    - "voxel" is the voxel indices, which start at 0.
    - "mm" is the voxel indices times the voxel size in millimetres.
    - "world" is what `Image.affine` gives, in the image's length unit.
    - "RAS" is the same in millimetres.
    - "IPR" is millimetres towards inferior, posterior and right, from the same origin.
    - "tkr" is FreeSurfer's surface coordinates.

    An image also has "scanner", "aligned", "talairach", "mni" or "template" if its qform or sform
    carries that code. Assigning to any of the names above, or deleting one, raises `ValueError`.

    To add a space of your own, assign a `Space`, or a 4×4 matrix from voxel indices, to another
    name. Added spaces stay tied to the anatomy when you reorient, crop or resample the image, and
    they are saved in NIfTI files.

    Example:
        >>> img = mv.zeros((10, 10, 10), affine=np.eye(4))
        >>> img.spaces["doubled"] = np.diag([2, 2, 2, 1])
        >>> img.slicer[3:].map_points([0, 1, 1], "voxel", "doubled").tolist()
        [6.0, 2.0, 2.0]
    """

    __slots__ = ("_image",)

    def __init__(self, image: ImageHandle) -> None:
        self._image = image

    def __getitem__(self, name: str) -> Space:
        return space_named(self._image._described, name)

    def __contains__(self, name: object) -> bool:
        return has_space(self._image._described, name)

    def __setitem__(self, name: str, space: Space | ArrayLike) -> None:
        if not isinstance(name, str) or not name:
            raise TypeError(f"the name of a space is non-empty text, not {name!r}")
        if name in RESERVED_NAMES:
            raise ValueError(f"the space {name!r} comes from the header; choose another name")
        self._image._description.spaces[name] = space if isinstance(space, Space) else Space(space)

    def __delitem__(self, name: str) -> None:
        if name in RESERVED_NAMES:
            raise ValueError(f"the space {name!r} comes from the header, and cannot be removed")
        del self._image._description.spaces[name]

    def clear(self) -> None:
        """Remove the spaces that were added, and keep those that come from the header.

        Example:
            >>> img = mv.zeros((10, 10, 10), affine=np.eye(4))
            >>> img.spaces["ACPC"] = np.eye(4)
            >>> img.spaces.clear()
            >>> "ACPC" in img.spaces, "world" in img.spaces
            (False, True)
        """
        self._image._description.spaces.clear()

    def __iter__(self) -> Iterator[str]:
        return iter(space_names(self._image._described))

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __repr__(self) -> str:
        return f"Spaces({', '.join(map(repr, self))})"
