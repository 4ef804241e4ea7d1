"""NRRD and MetaImage files from their descriptions, and what SimpleITK makes of a file."""

from pathlib import Path

import numpy as np
import SimpleITK as sitk
from scipy.spatial.transform import Rotation

LPS = np.diag([-1.0, -1, 1, 1])
SUFFIXES = [".nrrd", ".nhdr", ".mha", ".mhd"]
VALUES = np.arange(24, dtype="<i2").reshape(2, 3, 4, order="F") * 100 - 7


def oblique(seed=0):
    random = np.random.default_rng(seed)
    affine = np.eye(4)
    sizes = random.uniform(0.5, 3, 3) * random.choice([-1, 1], 3)
    affine[:3, :3] = Rotation.from_rotvec(random.normal(size=3)).as_matrix() * sizes
    affine[:3, 3] = random.uniform(-50, 50, 3)
    return affine


def vectors(columns):
    return " ".join("(" + ",".join(map(repr, map(float, each))) + ")" for each in columns)


def nrrd_header(*lines, **fields):
    """Of VALUES. A field that is None is left out."""
    fields = {
        "type": "short",
        "dimension": 3,
        "sizes": "2 3 4",
        "space": "left-posterior-superior",
        "space_directions": "(0,2,0) (-3,0,0) (0,0,4)",
        "space_origin": "(5,6,7)",
        "endian": "little",
        "encoding": "raw",
    } | fields
    given = [f"{key.replace('_', ' ')}: {text}" for key, text in fields.items() if text is not None]
    return "\n".join(["NRRD0005", *given, *lines, ""]).encode()


def meta_header(*lines, data_file="LOCAL", **fields):
    """The same."""
    fields = {
        "ObjectType": "Image",
        "NDims": 3,
        "TransformMatrix": "0 1 0 -1 0 0 0 0 1",
        "Offset": "5 6 7",
        "ElementSpacing": "2 3 4",
        "DimSize": "2 3 4",
        "ElementType": "MET_SHORT",
    } | fields
    given = [f"{key} = {text}" for key, text in fields.items() if text is not None]
    return "\n".join([*given, *lines, f"ElementDataFile = {data_file}", ""]).encode()


# That of both headers above.
AFFINE = np.array([[0, 3, 0, -5], [-2, 0, 0, -6], [0, 0, 4, 7], [0, 0, 0, 1]])


def stored(values=VALUES):
    return values.tobytes(order="F")


def put(path, *parts):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(b"".join(parts))
    return path


def by_itk(path):
    """The values, with any components last, and the affine to RAS."""
    image = sitk.ReadImage(str(path))
    values = sitk.GetArrayFromImage(image).T
    if values.ndim > image.GetDimension():
        values = np.moveaxis(values, 0, -1)
    rank = image.GetDimension()
    spatial = min(rank, 3)
    axes = np.reshape(image.GetDirection(), (rank, rank)) * image.GetSpacing()
    affine = np.eye(4)
    affine[:spatial, :spatial] = axes[:spatial, :spatial]
    affine[:spatial, 3] = image.GetOrigin()[:spatial]
    return values, LPS @ affine


def itk_image(values, affine, *, is_vector=False):
    array = np.moveaxis(values, -1, 0).T if is_vector else values.T
    image = sitk.GetImageFromArray(array, isVector=is_vector)
    rank = image.GetDimension()
    spatial = min(rank, 3)
    axes = np.eye(rank)
    axes[:spatial, :spatial] = (LPS @ affine)[:spatial, :spatial]
    sizes = np.linalg.norm(axes, axis=0)
    image.SetSpacing(sizes.tolist())
    image.SetDirection((axes / sizes).ravel().tolist())
    image.SetOrigin([*(LPS @ affine)[:spatial, 3], 0, 0][:rank])
    return image


def assert_is(image, values, affine):
    np.testing.assert_array_equal(image.to_numpy(), values, strict=True)
    np.testing.assert_allclose(image.affine, affine, atol=1e-9)
