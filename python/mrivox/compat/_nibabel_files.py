"""Quick gzip under nibabel's own images. nibabel still parses and writes every byte."""

from __future__ import annotations

import io
from typing import TYPE_CHECKING, Any

import nibabel as nib
from isal import igzip_threaded
from nibabel.arrayproxy import ArrayProxy
from nibabel.filebasedimages import ImageFileError
from nibabel.fileslice import canonical_slicers
from nibabel.openers import ImageOpener

from mrivox._base import _core
from mrivox._base.arguments import trimmed
from mrivox._base.errors import FormatError, warn
from mrivox._base.replacing import write_file
from mrivox._base.runtime import get_threads
from mrivox.compat._library import attempt, require

if TYPE_CHECKING:
    from numpy.typing import NDArray

_SUFFIXES = {nib.Nifti1Image: ".nii.gz", nib.Nifti2Image: ".nii.gz", nib.MGHImage: ".mgz"}
_MGH_HEADER_BYTES = 284


class GzipProxy(ArrayProxy):  # type: ignore[misc]
    """nibabel's proxy, but the core inflates a read of the whole array."""

    def _get_unscaled(self, slicer: Any) -> Any:
        damage = None
        if canonical_slicers(slicer, self.shape, False) == canonical_slicers((), self.shape, False):
            with attempt("dataobj", FormatError, OSError):
                image = self._same_voxels()
                try:
                    image.load_data()
                except FormatError as error:
                    damage = str(error)
                    raise
                return self._as_stored(image.array())
        stored = super()._get_unscaled(slicer)
        if damage:
            # nibabel stops before gzip's checksum, so it may not have noticed.
            warn(damage)
        return stored

    def _same_voxels(self) -> _core.Image:
        """The file's header, if the core takes the same bytes for the voxels as nibabel does."""
        # mrivox.load would warn of guesses about the geometry, which is nibabel's business here.
        image = _core.load(self.file_like)[0]
        _, format, byteorder = image.file_info() or (None, "", "")
        offset = _MGH_HEADER_BYTES if format == "mgh" else image.native_header().get("vox_offset")
        require(
            offset == self.offset > 0
            and self.order == "F"
            and trimmed(image.shape) == trimmed(self.shape)
            and image.dtype.newbyteorder(">" if byteorder == "big" else "<") == self.dtype,
            "the core reads the header in another way",
        )
        return image

    def _as_stored(self, voxels: NDArray[Any]) -> NDArray[Any]:
        if not self.dtype.isnative:
            voxels = voxels.byteswap(inplace=True)
        return voxels.view(self.dtype).reshape(self.shape, order="F")


def with_quick_proxy(img: Any) -> Any:
    """`img`, which nibabel has just loaded, changed to read a gzipped file through the core."""
    proxy = img.dataobj if _is_gzipped(img, img.get_filename() or "") else None
    # A file that is kept open may since have lost its name, by which the core would open it.
    if type(proxy) is ArrayProxy and not getattr(proxy, "_keep_file_open", True):
        proxy.__class__ = GzipProxy
    return img


def save_gzipped(img: Any, filename: Any, options: dict[str, Any]) -> bool:
    """False if nibabel must do it."""
    with attempt("save", ImageFileError):
        require(type(img) in _SUFFIXES, f"the image is a {type(img).__name__}")
        file_map = img.filespec_to_file_map(filename)
        holder = file_map["image"]
        require(_is_gzipped(img, holder.filename), "the file is not gzipped")
        require(ImageOpener.default_compresslevel == 1, "the compression level has been changed")
        packed = io.BytesIO()
        img.file_map = file_map
        with igzip_threaded.open(packed, "wb", 1, threads=get_threads()) as stream:  # type: ignore[no-untyped-call]
            holder.fileobj = _Forwards(stream)
            try:
                img.to_file_map(**options)
            finally:
                holder.fileobj = None
        # A file may be writable in a folder that is not, where it cannot be replaced.
        with attempt("save", PermissionError):
            write_file(holder.filename, packed.getvalue())
            return True
    return False


def _is_gzipped(img: Any, name: str) -> bool:
    return type(img) in _SUFFIXES and name.lower().endswith(_SUFFIXES[type(img)])


class _Forwards(io.RawIOBase):
    """A stream that can seek forwards by writing zeros, as a gzip file can."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self._position = 0

    def write(self, data: Any, /) -> int:
        count: int = self._stream.write(data)
        self._position += count
        return count

    def tell(self) -> int:
        return self._position

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if whence != io.SEEK_SET or offset < self._position:
            raise OSError("a gzip stream that is being written can only seek forwards")
        self.write(bytes(offset - self._position))
        return offset
