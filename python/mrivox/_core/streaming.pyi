from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from . import Image, SaveOptions

def streamed(
    image: Image, *, batch_bytes: int, progress: Callable[[int, int], object]
) -> Image: ...
def for_each_batch(image: Image, take: Callable[[NDArray[Any]], object]) -> None: ...
def pass_nifti(
    image: Image, options: SaveOptions, take: Callable[[bytes], object]
) -> list[str]: ...
