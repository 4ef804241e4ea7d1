from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

def real_texts(values: NDArray[np.float32] | NDArray[np.float64]) -> list[str]: ...
def thin_table(
    text: bytes, separator: str, *, tidy: Callable[[str], str], header: list[str]
) -> tuple[str, NDArray[np.int32]]: ...

class PointRows:
    def __init__(self, text: bytes, separator: str, lengths: NDArray[np.int32]) -> None: ...
    def coordinates(
        self, columns: list[int], *, tidy: Callable[[str], str]
    ) -> NDArray[np.float64]: ...
    def take(
        self,
        points: NDArray[np.float64],
        columns: list[int],
        *,
        width: int,
        separator: str,
        as_text: Callable[[str], str],
        positional: Callable[[float], str],
    ) -> list[str]: ...
