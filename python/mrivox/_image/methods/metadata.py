"""What is known about an image, apart from its voxels and its geometry."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from mrivox._image.conversion import ImageHandle
from mrivox._image.spaces import Spaces
from mrivox._metadata.description import Info
from mrivox._metadata.extensions import Extensions
from mrivox._metadata.header import Header

if TYPE_CHECKING:
    from pathlib import Path


class MetadataMethods(ImageHandle):
    __slots__ = ()

    @property
    def header(self) -> Header:
        """Every field of the NIfTI header, by name, whatever format the image came from.

        Read and assign fields as attributes or as items. A change applies to the image at once.

        Example:
            >>> img = mv.load(mv.example_path())
            >>> img.header.descrip
            'FSL3.3'
            >>> img.header.sform_code = "mni"
            >>> img.header["sform_code"]
            4
        """
        return Header(self._core)

    @property
    def extensions(self) -> Extensions:
        """The NIfTI header extensions, as a collection of `Extension` that you can change.

        Example:
            >>> img = mv.load(mv.example_path())
            >>> [(each.name, each.text) for each in img.extensions]
            [('comment', 'extcomment1'), ('comment', 'extlongcomment2')]
        """
        return Extensions(self._core)

    @property
    def spaces(self) -> Spaces:
        """The image's coordinate spaces, as a mapping from names to `Space` objects.

        `map_points`, `sample` and `view` take these names. To add a space, assign a `Space` or a
        4×4 matrix to a new name.

        Example:
            >>> list(mv.load(mv.example_path()).spaces)
            ['voxel', 'mm', 'world', 'RAS', 'IPR', 'tkr', 'scanner']
        """
        return Spaces(self)

    @property
    def meta(self) -> dict[str, Any]:
        """The acquisition parameters, as a dict that you can change or replace.

        It holds the fields of a BIDS sidecar if you loaded one, and any parameters that the image's
        own format records. Diffusion gradients are under "bval" and "bvec". Fields that name a
        direction, or have an entry for each volume, are kept true as you reorient the image or
        choose volumes. `save` writes them to sidecar files if you pass `sidecar=True`.

        Example:
            >>> img = mv.load(mv.example_path())
            >>> img.meta["PhaseEncodingDirection"] = "j-"
            >>> img.reorient("LPS").meta  # the second axis is flipped
            {'PhaseEncodingDirection': 'j'}
        """
        return self._description.meta

    @meta.setter
    def meta(self, meta: dict[str, Any]) -> None:
        self._description.meta = dict(meta)

    @property
    def data_units(self) -> str:
        """The unit of the image values, such as "Hz", or an empty string if it is unknown.

        This is `meta["Units"]`, and you can assign to it.
        """
        return str(self.meta.get("Units", ""))

    @data_units.setter
    def data_units(self, units: str) -> None:
        self.meta["Units"] = units

    @property
    def info(self) -> Info:
        """Who was scanned, where and when, as a dict whose entries are also attributes.

        It starts with `scanner`, `subject`, `date` and `start_time`, which are empty if unknown. It
        is kept apart from `meta` so that a name does not end up in a sidecar. Of all formats, only
        mrVista's mr struct saves it.

        Example:
            >>> img = mv.load(mv.example_path())
            >>> img.info.subject = "sub-01"
            >>> img.info
            {'scanner': '', 'subject': 'sub-01', 'date': '', 'start_time': ''}
        """
        return self._description.info

    @property
    def display(self) -> dict[str, Any]:
        """A dict of defaults for `view`, which is not saved with the image.

        Its "cmap" is a colour map, and its "window" is the pair of values at that map's two ends.

        Example:
            >>> img = mv.load(mv.example_path())
            >>> img.display.update(cmap="bone", window=(0, 900))
            >>> img.volume(0).display
            {'cmap': 'bone', 'window': (0, 900)}
        """
        return self._description.display

    @property
    def params(self) -> dict[str, Any]:
        """A dict for the parameters of your own analysis.

        Images that are derived from this one get a copy of it. Of all formats, only mrVista's mr
        struct saves it.

        Example:
            >>> img = mv.load(mv.example_path())
            >>> img.params["nCycles"] = 6
            >>> img.volume(0).params
            {'nCycles': 6}
        """
        return self._description.params

    @property
    def path(self) -> Path | None:
        """The path of the file that the image was loaded from, or None.

        Views, parts and copies keep it, and saving does not change it. It is None for an image that
        was made from an array, computed by arithmetic or resampling, or loaded from bytes or a URL.
        """
        return self._described.source.path

    @property
    def format(self) -> str | None:
        """The name of the format that the image was loaded from, such as "nifti" or "mgh".

        It is None for an image that was made from an array or computed.
        """
        return self._described.source.format or None

    @property
    def byteorder(self) -> str | None:
        """The byte order of the file that the image was loaded from, which is "little" or "big".

        It is None if there is no file, or the format has no byte order. Voxels in memory are always
        in the machine's own order.
        """
        return self._described.source.byteorder

    @property
    def native_header(self) -> dict[str, Any]:
        """The header of the source file as it was read, as a dict with that format's field names.

        Unlike `header`, it does not follow changes to the image, and changing it has no effect. It
        is empty for an image that did not come from a file.

        Example:
            >>> mv.zeros((4, 5, 6), affine=np.eye(4)).save("blank.mgz")
            >>> mv.load("blank.mgz").native_header["dims"]
            (4, 5, 6, 1)
        """
        return self._described.native_header
