from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from . import Grid, Image
from .sampling import Method
from .warp import Warp

_Samples = tuple[Image, NDArray[np.bool_], list[str]]

class Surface:
    def __init__(self, vertices: NDArray[Any], faces: NDArray[Any], /) -> None: ...
    @property
    def vertices(self) -> NDArray[np.float64]: ...
    @property
    def faces(self) -> NDArray[np.int32]: ...
    @property
    def notes(self) -> list[str]: ...

class SphereMapping:
    def __init__(
        self, source: Surface, target: Surface, *, method: Method, threads: int
    ) -> None: ...
    def apply(
        self, values: Image, *, fill: float, weights: Image | None, threads: int
    ) -> _Samples: ...

def volume_to_surface(
    image: Image,
    surface: Surface,
    *,
    pial: Surface | None,
    depths: Sequence[float],
    transform: NDArray[np.float64] | None,
    warp: Warp | None,
    method: Method,
    fill: float,
    weights: Image | None,
    threads: int,
) -> _Samples: ...
def surface_to_volume(
    values: Image,
    *,
    white: Surface,
    pial: Surface,
    target: Image | Grid,
    method: Method,
    pial_values: Image | None,
    fill: float,
    weights: Image | None,
    threads: int,
) -> tuple[Image, Image, list[str]]: ...
