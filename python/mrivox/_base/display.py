"""Which way round pictures are drawn."""

from __future__ import annotations

import os

_radiological: bool | None = None


def set_radiological(radiological: bool | None) -> None:
    """Set which way round pictures are drawn, when `Image.view` is not told.

    The setting holds for the whole process. It changes only pictures, and never an image.

    Args:
        radiological: True shows the subject's left on the right of the picture, and False shows it
            on the left. None goes back to the default, which is False unless the environment
            variable `MRIVOX_RADIOLOGICAL` is 1.

    Example:
        >>> mv.set_radiological(True)
        >>> figure = mv.load(mv.example_path()).view()  # the subject's left is on the right
        >>> mv.set_radiological(None)
    """
    global _radiological
    _radiological = None if radiological is None else bool(radiological)


def is_radiological() -> bool:
    if _radiological is not None:
        return _radiological
    setting = os.environ.get("MRIVOX_RADIOLOGICAL", "")
    if setting not in ("", "0", "1"):
        raise ValueError(f"MRIVOX_RADIOLOGICAL is 0 or 1, not {setting!r}")
    return setting == "1"
