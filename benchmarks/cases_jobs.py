"""The whole job, from file to file."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import mrivox as mv
import nibabel as nib
import numpy as np
import SimpleITK as sitk
from cases_files import read_nibabel
from cases_sampling import agree, itk_rescaled
from data import Data
from harness import Case, Peer, optional
from scipy import ndimage

medrs, nilearn = optional("medrs"), optional("nilearn.image")


def job_case(data: Data, size: float, speedup: float) -> Case:
    """From nibabel's RAS int16 file to an LPS float32 one with another voxel size."""
    source = str(data.gzipped_by_nibabel("head"))
    grid = mv.load(source).reorient("LPS").resample(voxel_size=size).grid

    def to_file(name: str, job: Callable[[str], Any]) -> Any:
        target = data.scratch(f"{name}.nii.gz")
        return lambda: (job(str(target)), target)[1]

    def with_nibabel(target: str) -> None:
        voxels = nib.load(source).get_fdata(dtype=np.float32)[::-1, ::-1]
        zoomed = ndimage.zoom(voxels.T, 1 / size, order=1, mode="nearest", grid_mode=True).T
        nib.save(nib.Nifti1Image(zoomed, grid.affine), target)

    def with_sitk(target: str) -> None:
        turned = sitk.DICOMOrient(sitk.ReadImage(source), "LPS")
        sitk.WriteImage(itk_rescaled(turned, size, sitk.sitkLinear), target, True, 1)

    def with_nilearn(target: str) -> None:
        image = nib.load(source)
        floats = nib.Nifti1Image(image.get_fdata(dtype=np.float32), image.affine)
        nilearn.resample_img(floats, grid.affine, grid.shape, "linear", clip=False).to_filename(
            target
        )

    def with_medrs(target: str) -> None:
        medrs.load(source).reorient("LPS").resample([size] * 3).save(target)

    def check(ours: Path, theirs: Path) -> None:
        assert nib.aff2axcodes(nib.load(theirs).affine) == tuple("LPS")
        agree(margin=1)(read_nibabel(ours), read_nibabel(theirs))

    jobs = {"nibabel + scipy": with_nibabel, "SimpleITK": with_sitk}
    jobs |= {"nilearn": with_nilearn} if nilearn and size > 1 else {}
    jobs |= {"medrs": with_medrs} if medrs else {}
    return Case(
        f"Load, reorient, resample to {size:g} mm, save",
        to_file(
            "mrivox",
            lambda target: mv.load(source).reorient("LPS").resample(voxel_size=size).save(target),
        ),
        {name: Peer(to_file(name, job), check) for name, job in jobs.items()},
        {"|".join(jobs): speedup},
        reset=data.clear_scratch,
    )


def cases(data: Data) -> Iterator[Case]:
    yield job_case(data, 0.8, 8)
    yield job_case(data, 2, 6)
