"""Drop-ins for MONAI's NIfTI reader and writer and its Spacing, with MONAI's numbers."""

from __future__ import annotations

from functools import wraps
from typing import Any

from mrivox._base.errors import require

require("monai", "monai")

from monai import data, transforms
from monai.data.utils import correct_nifti_header_if_necessary
from monai.utils import ensure_tuple

from mrivox.compat import nibabel
from mrivox.compat._monai_resampling import SpatialResample
from mrivox.compat._tensors import in_c_order

__all__ = ["Reader", "Spacing", "Spacingd", "Writer"]


class Reader(data.NibabelReader):
    """A reader for MONAI's `LoadImage`, with the voxels of gzipped files decompressed by mrivox.

    The arguments and errors are those of `monai.data.NibabelReader`.

    Example:
        >>> from monai.transforms import LoadImage
        >>> from mrivox.compat.monai import Reader
        >>> tuple(LoadImage(reader=Reader, ensure_channel_first=True)(mv.example_path()).shape)
        (2, 128, 96, 24)
    """

    def read(self, data: Any, **kwargs: Any) -> Any:
        """Open one file or several. `LoadImage` calls this.

        The arguments and errors are those of `monai.data.NibabelReader.read`.

        Returns:
            A nibabel image for one path, or a list of them for several.

        Example:
            >>> from mrivox.compat.monai import Reader
            >>> Reader().read(mv.example_path()).shape
            (128, 96, 24, 2)
        """
        if self.to_gpu:
            return super().read(data, **kwargs)
        self.filenames = ensure_tuple(data)
        images = [
            correct_nifti_header_if_necessary(nibabel.load(name, **self.kwargs | kwargs))
            for name in self.filenames
        ]
        return images if len(images) > 1 else images[0]

    def _get_array_data(self, img: Any, filename: Any) -> Any:
        array = super()._get_array_data(img, filename)
        return array if self.to_gpu else in_c_order(array)


class Writer(data.NibabelWriter):
    """A writer for MONAI's `SaveImage`, with gzipped files compressed on several threads.

    The arguments and errors are those of `monai.data.NibabelWriter`.

    Example:
        >>> from monai.transforms import LoadImage, SaveImage
        >>> from mrivox.compat.monai import Writer
        >>> img = LoadImage(ensure_channel_first=True)(mv.example_path())
        >>> saved = SaveImage("out", writer=Writer, separate_folder=False, print_log=False)(img)
        >>> mv.load("out/example4d_trans.nii.gz").shape
        (128, 96, 24, 2)
    """

    def write(self, filename: Any, verbose: bool = False, **obj_kwargs: Any) -> None:
        """Save what was given to `set_data_array` and `set_metadata`. `SaveImage` calls this.

        The arguments and errors are those of `monai.data.NibabelWriter.write`.

        Example:
            >>> from mrivox.compat.monai import Writer
            >>> writer = Writer()
            >>> writer.set_data_array(np.ones((1, 4, 5, 6)))
            >>> writer.set_metadata({"affine": np.diag([2, 2, 3, 1])}, resample=False)
            >>> writer.write("ones.nii.gz")
            >>> mv.load("ones.nii.gz").voxel_size
            (2.0, 2.0, 3.0)
        """
        data.ImageWriter.write(self, filename, verbose=verbose)
        image = self.create_backend_obj(
            self.data_obj, affine=self.affine, dtype=self.output_dtype, **obj_kwargs
        )
        affine = image.affine.copy()
        image.set_sform(affine, code="scanner")
        image.set_qform(affine, code="scanner")
        self.data_obj: Any = image
        nibabel.save(image, filename)


class Spacing(transforms.Spacing):
    """MONAI's transform to a new voxel size. Both it and its inverse are computed by mrivox.

    The arguments and errors are those of `monai.transforms.Spacing`.

    Example:
        >>> from monai.data import MetaTensor
        >>> from mrivox.compat.monai import Spacing
        >>> img = MetaTensor(np.ones((1, 9, 9, 9)), affine=np.eye(4))
        >>> tuple(Spacing(pixdim=2)(img).shape)
        (1, 5, 5, 5)
    """

    @wraps(transforms.Spacing.__init__)  # type: ignore[misc]
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        _replace_resampler(self)


class Spacingd(transforms.Spacingd):
    """The form of `Spacing` that works on a dict of images.

    The arguments and errors are those of `monai.transforms.Spacingd`.

    Example:
        >>> from monai.data import MetaTensor
        >>> from mrivox.compat.monai import Spacingd
        >>> case = {"image": MetaTensor(np.ones((1, 9, 9, 9)), affine=np.eye(4))}
        >>> tuple(Spacingd("image", pixdim=2)(case)["image"].shape)
        (1, 5, 5, 5)
    """

    @wraps(transforms.Spacingd.__init__)  # type: ignore[misc]
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        _replace_resampler(self.spacing_transform)


def _replace_resampler(spacing: Any) -> None:
    theirs = spacing.sp_resample
    spacing.sp_resample = SpatialResample(
        theirs.mode, theirs.padding_mode, theirs.align_corners, theirs.dtype, theirs.lazy
    )
