"""The key-value pairs of NRRD and MetaImage, which other programs read as plain text."""

from __future__ import annotations

import json
from typing import Any

from mrivox._metadata.described import DescribedImage


def adopt(image: DescribedImage, volume_count: int) -> None:
    """Move the pairs from the core's image to `meta`. The file has `volume_count` volumes."""
    pairs, image.core.meta = image.core.meta, {}
    image.meta.update({key: _from_text(text) for key, text in pairs.items()})


def of_image(image: DescribedImage, format: str) -> dict[str, str]:
    return {_to_text(str(key)): _to_text(value) for key, value in image.meta.items()}


def _from_text(text: str) -> Any:
    """A list, a table or a number if it is one. "1.10" stays text, to be saved as it was."""
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return text
    is_exact = not isinstance(value, str) and json.dumps(value) == text
    return value if is_exact or isinstance(value, list | dict) else text


def _to_text(value: Any) -> str:
    if isinstance(value, str):
        return value.encode(errors="backslashreplace").decode()
    return json.dumps(
        value, default=lambda each: each.tolist() if hasattr(each, "tolist") else str(each)
    )
