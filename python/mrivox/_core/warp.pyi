from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from . import Image

_Floats = NDArray[np.float64]

class FieldKind:
    __members__: ClassVar[dict[str, FieldKind]]

class Warp:
    def __init__(self) -> None: ...
    def then(self, later: Warp, /) -> Warp: ...
    def with_reference(self, reference: Image, /) -> Warp: ...
    def map_points(self, points: _Floats, *, forwards: bool, threads: int) -> _Floats: ...
    def to_image(self, model: Image, *, threads: int) -> Image: ...
    def jacobian(self, model: Image, *, threads: int) -> Image: ...
    def inverse_positions(self, model: Image, *, threads: int) -> Image: ...

def of_field(image: Image, kind: FieldKind) -> Warp: ...
def of_matrices(moves: Sequence[_Floats], *, in_mm: bool) -> Warp: ...
def of_fieldmap(
    hz: Image,
    series: Image,
    *,
    axis: int,
    negative: bool,
    seconds: float,
    motion: Sequence[_Floats],
    modulate: bool,
) -> Warp: ...
