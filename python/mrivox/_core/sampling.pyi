from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from . import Grid, Image
from .warp import Warp

_Matrices = list[NDArray[np.float64]]

class Method:
    __members__: ClassVar[dict[str, Method]]
    @property
    def blends(self) -> bool: ...

class Edge:
    __members__: ClassVar[dict[str, Edge]]

class Space:
    voxel: ClassVar[Space]
    world: ClassVar[Space]

class Sampler:
    def __init__(
        self, image: Image, methods: Sequence[Method], *, prefilter: bool = False, threads: int = 0
    ) -> None: ...
    @property
    def blends(self) -> bool: ...
    def further_shape(self) -> tuple[int, ...]: ...
    def sample(
        self,
        points: NDArray[Any],
        *,
        space: Space,
        fill: float,
        edge: Edge,
        raw: bool,
        weights: Image | None,
        clip: bool,
        out: Image | None,
        wants_inside: bool,
        threads: int,
    ) -> tuple[NDArray[Any], NDArray[np.bool_]]: ...
    def resample(
        self,
        *,
        image: Image | None,
        grid: Grid | None,
        voxel_size: Sequence[float] | None,
        shape: Sequence[int] | None,
        transform: Sequence[NDArray[np.float64]],
        warp: Warp | None,
        fill: float,
        edge: Edge,
        dtype: np.dtype[Any] | None,
        antialias: bool,
        clip: bool,
        out: Image | None,
        half_scores: bool,
        nearest_or_smaller: bool,
        threads: int,
    ) -> tuple[Image, _Matrices, _Matrices, bool, bool, bool]: ...
