"""Resampling through warps: a field alone, after an affine, and a whole series in one shot."""

from __future__ import annotations

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import mrivox as mv
import nibabel as nib
import numpy as np
import SimpleITK as sitk
from cases_files import memory_copy
from cases_sampling import LPS, agree, from_itk
from data import Data, centred
from harness import Case, Peer, optional
from numpy.typing import NDArray
from scipy import ndimage
from scipy.spatial.transform import Rotation

ants, nitransforms = optional("ants"), optional("nitransforms")

READOUT_SECONDS = 0.04


def waves(shape: tuple[int, ...], size: float, height: float) -> mv.Image:
    """Three components of up to `height`, with wavelengths of about 60 mm."""
    x, y, z = np.ogrid[tuple(map(slice, shape))]
    values = np.empty((*shape, 3), np.float32, order="F")
    for axis in range(3):
        rates = np.roll([0.09, 0.11, 0.13], axis) * size
        values[..., axis] = (
            height * np.sin(rates[0] * x + axis) * np.cos(rates[1] * y) * np.sin(rates[2] * z + 1)
        )
    return mv.Image(values, centred(shape, size))


def rigid(degrees: Any, shift: Any) -> NDArray[np.float64]:
    turn = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix()
    return np.asarray(nib.affines.from_matvec(turn, shift))


def itk_field(field: mv.Image) -> Any:
    vectors = mv.Image((field.raw @ LPS)[:, :, :, None], field.affine)
    vectors.header.intent_code = 1007
    return vectors.to_sitk()


def on_grid_cases(head: mv.Image) -> Iterator[Case]:
    field = waves(head.shape, 1, 4)
    warp, itk = mv.Warp(field), head.to_sitk()
    vectors, pull = itk_field(field), sitk.DisplacementFieldTransform(itk_field(field))

    def case(method: str, interpolator: int, target: float) -> Case:
        # This filter takes only one field, but is the quicker when that lies on the output's grid.
        warper = sitk.WarpImageFilter()
        warper.SetOutputParameteresFromImage(itk)
        warper.SetInterpolator(interpolator)
        peers = {
            "SimpleITK": Peer(lambda: sitk.Resample(itk, pull, interpolator), agree(from_itk)),
            "SimpleITK's WarpImageFilter": Peer(
                lambda: warper.Execute(itk, vectors), agree(from_itk)
            ),
        }
        return Case(
            f"Warp on the target's grid, {method}",
            lambda: head.resample(transform=warp, method=method),
            peers,
            {"SimpleITK": target},
            memory_copy(field.raw),
        )

    yield case("linear", sitk.sitkLinear, 10)
    yield case("cubic", sitk.sitkBSpline, 25)


def chain_case(data: Data, head: mv.Image) -> Case:
    field, move = waves((128,) * 3, 2, 4), rigid([10, 15, 20], [2, -3, 1])
    chain, itk = mv.Warp(field) @ move, head.to_sitk()
    back = np.linalg.inv(move)
    affine = sitk.AffineTransform((LPS @ back[:3, :3] @ LPS).ravel(), LPS @ back[:3, 3])
    pull = sitk.CompositeTransform([affine, sitk.DisplacementFieldTransform(itk_field(field))])
    peers = {"SimpleITK": Peer(lambda: sitk.Resample(itk, pull), agree(from_itk))}
    if ants:
        # Held in memory, which is quicker than apply_transforms with its files.
        field_file, affine_file = (str(data.scratch(name)) for name in ("warp.nii", "affine.mat"))
        sitk.WriteImage(itk_field(field), field_file)
        sitk.WriteTransform(affine, affine_file)
        dense = ants.transform_from_displacement_field(ants.image_read(field_file))
        joined = ants.compose_ants_transforms([dense, ants.read_transform(affine_file)])
        image = ants.image_read(str(data.plain("head")))
        peers["antspyx"] = Peer(
            lambda: joined.apply_to_image(image, image), agree(lambda result: result.numpy())
        )
    return Case(
        "Affine, then a 2 mm warp",
        lambda: head.resample(head, transform=chain),
        peers,
        {"SimpleITK": 7, "antspyx": 7},
    )


def series_case(data: Data) -> Case:
    series = mv.load(data.plain("series")).astype(np.float32)
    series.meta.update(PhaseEncodingDirection="j", TotalReadoutTime=READOUT_SECONDS)
    template, coreg = waves((97, 115, 97), 2, 4), rigid([3, -2, 4], [1, 2, -1])
    hz = waves(series.grid.shape, 2.5, 40).volume(0)
    steps = np.random.default_rng(0).normal(0, 0.05, (series.shape[3], 2, 3))
    motion = np.array([rigid(*each) for each in steps.cumsum(axis=0)])
    warp = mv.Warp(template)

    def ours() -> mv.Image:
        chain = warp @ coreg @ mv.Warp.from_fieldmap(hz, series, motion)
        return series.resample(template, transform=chain, method="cubic", edge="fill")

    peers = {}
    if nitransforms:
        field = nitransforms.DenseFieldTransform(template.to_nibabel())
        to_voxels = np.linalg.inv(coreg @ series.affine)
        to_reference = nitransforms.TransformChain([field, nitransforms.Affine(to_voxels)])
        pulls = np.linalg.inv(motion @ series.affine) @ series.affine
        peers["nitransforms + scipy"] = Peer(
            lambda: one_shot(series.raw, field.reference, to_reference, pulls, hz.raw), agree()
        )
    return Case(
        "Series through motion, field map, affine and warp, cubic",
        ours,
        peers,
        {"nitransforms + scipy": 12},
    )


def one_shot(series: Any, grid: Any, to_reference: Any, pulls: Any, hz: Any) -> Any:
    """As fMRIPrep does it, but with the shift and its derivative worked out only once."""
    shared = to_reference.map(grid.ndcoords.astype(np.float32)).T.astype(np.float32)
    shift = hz * np.float32(READOUT_SECONDS)
    inside = ((shared >= -0.5) & (shared < np.subtract(hz.shape, 0.5)[:, None])).all(axis=0)
    along, stretch = (
        inside * ndimage.map_coordinates(each, shared, order=1, mode="nearest")
        for each in (shift, np.gradient(shift, axis=1))
    )
    stretch += 1
    result = np.empty((len(pulls), len(along)), np.float32)

    def resample(index: int) -> None:
        pull = pulls[index].astype(np.float32)
        points = pull[:3, :3] @ shared + pull[:3, 3:]
        points[1] += along
        ndimage.map_coordinates(series[..., index], points, result[index], mode="grid-constant")
        result[index] *= stretch

    with ThreadPoolExecutor(mv.get_threads()) as pool:
        list(pool.map(resample, range(len(pulls))))
    return np.moveaxis(result.reshape(-1, *grid.shape), 0, -1)


def cases(data: Data) -> Iterator[Case]:
    head = mv.load(data.plain("head")).astype(np.float32)
    yield from on_grid_cases(head)
    yield chain_case(data, head)
    yield series_case(data)
