"""Reading nibabel's images, so that one can stand wherever an image is wanted."""

from __future__ import annotations

import io
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox._metadata import spaces_extension
from mrivox._metadata.described import DescribedImage

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray


class StoredValues:
    """nibabel takes a plain array for image values, so scaling survives only in a proxy."""

    is_proxy = True

    def __init__(self, stored: NDArray[Any], slope: float, inter: float) -> None:
        self._stored = stored
        self.slope = slope
        self.inter = inter
        self.shape = stored.shape
        self.ndim = stored.ndim
        self.dtype = stored.dtype

    def get_unscaled(self) -> NDArray[Any]:
        return self._stored

    def __getitem__(self, index: Any) -> Any:
        from nibabel.volumeutils import apply_read_scaling

        stored = np.asarray(self._stored[index])
        return apply_read_scaling(stored, np.float64(self.slope), np.float64(self.inter))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype)


def is_nibabel(value: object) -> bool:
    # Nothing can be a nibabel image unless nibabel has been imported.
    module = sys.modules.get("nibabel.spatialimages")
    return module is not None and isinstance(value, module.SpatialImage)


def read(img: Any) -> DescribedImage:
    import nibabel as nib
    from nibabel.arrayproxy import ArrayProxy

    voxels = img.dataobj
    # Some subclasses scale slice by slice or volume by volume, which one slope cannot express.
    scaling = getattr(type(voxels), "_get_scaled", None)
    if type(voxels) is StoredValues or scaling is ArrayProxy._get_scaled:
        result = DescribedImage.wrap(
            voxels.get_unscaled(), scale=float(voxels.slope), offset=float(voxels.inter)
        )
    else:
        result = DescribedImage.wrap(np.asanyarray(voxels))
    core = result.core
    header = img.header
    if isinstance(header, nib.Nifti1Header):
        shared = core.header_values().keys() & set(header.keys())
        fields = {name: header[name].tolist() for name in shared}
        core.restore_header({**fields, "version": 2 if isinstance(header, nib.Nifti2Header) else 1})
        core.extensions = [(int(each.get_code()), _content(each)) for each in header.extensions]
        core.prefers_qform = False
    elif core.ndim > 3:
        result.spacing = (*core.voxel_size, *map(float, header.get_zooms()[3:]))
    if isinstance(img, nib.MGHImage) and header["tr"] > 0:
        result.units = ("mm", "ms")
    if img.affine is not None:
        # NIfTI and ANALYZE headers may record no orientation, in which case nibabel assumes one.
        if isinstance(header, nib.AnalyzeHeader) and np.allclose(
            img.affine, header.get_best_affine()
        ):
            if not isinstance(header, nib.Nifti1Header):
                core.voxel_size = np.linalg.norm(img.affine[:3, :3], axis=0).tolist()
            core.assume_affine(img.affine)
        else:
            core.affine = img.affine
    spaces_extension.adopt(result)
    return result


def _content(extension: Any) -> bytes:
    stream = io.BytesIO()
    extension.write_to(stream, False)
    return stream.getvalue()[8:]
