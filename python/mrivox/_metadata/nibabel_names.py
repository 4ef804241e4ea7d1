"""Errors that give mrivox's spelling to someone who uses nibabel's."""

from __future__ import annotations

from typing import NoReturn, TypeVar

_Class = TypeVar("_Class", bound=type)

_IN_BOTH = {
    "get_data_dtype": "img.dtype",
    "set_data_dtype": "img.save(path, dtype=...) or img.astype(dtype)",
    "get_qform": "img.qform, and img.header.qform_code",
    "get_sform": "img.sform, and img.header.sform_code",
    "set_qform": "img.qform = affine, and img.header.qform_code = code",
    "set_sform": "img.sform = affine, and img.header.sform_code = code",
}

OF_IMAGE = _IN_BOTH | {
    "get_fdata": "img.to_numpy(), or img.to_numpy('float64') for nibabel's type",
    "get_data": "img.to_numpy()",
    "dataobj": "img[...] or img.to_numpy() for image values, and img.raw for stored ones",
    "get_affine": "img.affine",
    "get_header": "img.header",
    "get_shape": "img.shape",
    "get_filename": "img.path",
    "to_filename": "img.save(path)",
    "to_stream": "img.save(file)",
    "from_filename": "mrivox.load(path)",
    "from_bytes": "mrivox.load(data)",
    "from_stream": "mrivox.load(file)",
    "from_image": "mrivox.from_nibabel(image)",
    "as_reoriented": "img.reorient('RAS')",
    "in_memory": "img.loaded",
    "orthoview": "img.view()",
}

OF_HEADER = _IN_BOTH | {
    "get_zooms": "img.spacing, or img.voxel_size for the first three",
    "set_zooms": "img.spacing = steps",
    "get_data_shape": "img.shape",
    "get_best_affine": "img.affine",
    "get_xyzt_units": "img.units",
    "set_xyzt_units": "img.units = ('mm', 's')",
    "get_slope_inter": "img.scale and img.offset",
    "set_slope_inter": "img.scale = slope, and img.offset = intercept",
    "get_intent": "img.header.intent_code",
    "set_intent": "img.header.intent_code = 'label'",
    "get_dim_info": "img.header.dim_info",
    "set_dim_info": "img.header.dim_info = bits",
    "get_vox2ras": "img.affine",
    "get_vox2ras_tkr": "img.map_points(points, 'voxel', 'tkr')",
    "extensions": "img.extensions",
    "endianness": "img.byteorder",
    "copy": "dict(img.header), or mrivox.Image(array, like=img) for a new image",
}


def advice(name: str, spellings: dict[str, str]) -> str:
    return f"{name} is nibabel's name; in mrivox, use {spellings[name]}"


class _Absent:
    """An attribute that is never there."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type | None = None) -> NoReturn:
        raise AttributeError(advice(self._name, OF_IMAGE))


def explained(cls: _Class) -> _Class:
    """Make an image class answer nibabel's names.

    A `__getattr__` would slow every other attribute, and hide misspellings from type checkers.
    """

    def names(self: object) -> list[str]:
        listed = object.__dir__(self)
        return [name for name in listed if name not in OF_IMAGE or hasattr(self, name)]

    for name, member in {**{name: _Absent(name) for name in OF_IMAGE}, "__dir__": names}.items():
        setattr(cls, name, member)
    return cls
