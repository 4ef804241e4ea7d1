"""Stored values in memory, with their scaling, in the form of one of nibabel's array proxies."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from numpy.typing import DTypeLike, NDArray


class StoredValues:
    """nibabel takes a plain array for image values, so scaling survives only in a proxy."""

    is_proxy = True

    def __init__(self, stored: NDArray[Any], slope: float, inter: float) -> None:
        self._stored = stored
        self.slope = slope
        self.inter = inter
        self.shape = stored.shape
        self.ndim = stored.ndim
        self.dtype = stored.dtype

    def get_unscaled(self) -> NDArray[Any]:
        return self._stored

    def __getitem__(self, index: Any) -> Any:
        from nibabel.volumeutils import apply_read_scaling

        stored = np.asarray(self._stored[index])
        return apply_read_scaling(stored, np.float64(self.slope), np.float64(self.inter))

    def __array__(self, dtype: DTypeLike | None = None, copy: bool | None = None) -> NDArray[Any]:
        return np.asarray(self[...], dtype)
