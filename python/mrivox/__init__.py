"""Fast reading, writing, reorienting and resampling of MRI volumes."""

import typing as _typing

from mrivox import _core
from mrivox._collections import split, stack, zeros
from mrivox._display import set_radiological
from mrivox._errors import FileWarning, FormatError
from mrivox._extensions import Extension
from mrivox._grid import Grid
from mrivox._image import Image
from mrivox._interop import from_nibabel, from_sitk
from mrivox._load import example_path, load, load_many
from mrivox._runtime import (
    build_info,
    cmake_dir,
    get_include,
    get_max_image_bytes,
    get_threads,
    set_max_image_bytes,
    set_threads,
)
from mrivox._sampling import Sampler
from mrivox._save import Writer
from mrivox._spaces import Space

if _typing.TYPE_CHECKING:
    from mrivox._surfaces import (
        SphereMapping,
        Surface,
        load_surface,
        load_vertex_data,
        save_vertex_data,
        surface_to_surface,
        surface_to_volume,
        volume_to_surface,
    )
    from mrivox._transforms import load_transform
else:

    def __getattr__(name: str) -> object:
        # Surfaces and alignments are imported on first use, to keep `import mrivox` quick.
        if name not in __all__:
            raise AttributeError(f"module 'mrivox' has no attribute {name!r}")
        from mrivox import _surfaces, _transforms

        return getattr(_transforms if name == "load_transform" else _surfaces, name)


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


__version__: str = _core.version

__all__ = [
    "Extension",
    "FileWarning",
    "FormatError",
    "Grid",
    "Image",
    "Sampler",
    "Space",
    "SphereMapping",
    "Surface",
    "Writer",
    "build_info",
    "cmake_dir",
    "example_path",
    "from_nibabel",
    "from_sitk",
    "get_include",
    "get_max_image_bytes",
    "get_threads",
    "load",
    "load_many",
    "load_surface",
    "load_transform",
    "load_vertex_data",
    "save_vertex_data",
    "set_max_image_bytes",
    "set_radiological",
    "set_threads",
    "split",
    "stack",
    "surface_to_surface",
    "surface_to_volume",
    "volume_to_surface",
    "zeros",
]
