"""Fast reading, writing, reorienting and resampling of MRI volumes.

Start with `load`, which opens a file as an `Image`. Wherever a function takes an image, you can
also give it a path or a nibabel image.

The examples in this reference assume these two imports, and some write files in the current
folder::

    import mrivox as mv
    import numpy as np

Where a function needs an *extra*, such as `view`, install it with `pip install 'mrivox[view]'`.
"""

import typing as _typing

from mrivox import _core
from mrivox._base import released_names as _released_names
from mrivox._base.display import set_radiological
from mrivox._base.errors import FileWarning, FormatError
from mrivox._base.runtime import (
    build_info,
    cmake_dir,
    get_include,
    get_max_image_bytes,
    get_threads,
    set_max_image_bytes,
    set_threads,
)
from mrivox._image.collections import split, stack, zeros
from mrivox._image.grid import Grid
from mrivox._image.image import Image
from mrivox._image.loading import example_path, load, load_many
from mrivox._image.sampler import Sampler
from mrivox._image.writer import Writer
from mrivox._metadata.extensions import Extension
from mrivox._metadata.space import Space

_released_names.install()

if _typing.TYPE_CHECKING:
    from mrivox._interop.nibabel import from_nibabel
    from mrivox._interop.sitk import from_sitk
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
    from mrivox._transforms.warp import Warp
else:

    def __getattr__(name: str) -> object:
        # The features are imported on first use, to keep `import mrivox` quick.
        if name not in __all__:
            raise AttributeError(f"module 'mrivox' has no attribute {name!r}")
        from importlib import import_module

        homes = {
            "from_nibabel": "_interop.nibabel",
            "from_sitk": "_interop.sitk",
            "load_transform": "_transforms",
            "Warp": "_transforms.warp",
        }
        globals()[name] = getattr(import_module(f"mrivox.{homes.get(name, '_surfaces')}"), name)
        return globals()[name]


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
    "Warp",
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
