"""Added spaces, saved as JSON in a NIfTI comment extension. docs/metadata.md has the layout."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from mrivox._base import _core
from mrivox._base.errors import warn
from mrivox._metadata.described import DescribedImage
from mrivox._metadata.description import plain_value
from mrivox._metadata.grid import make_grid
from mrivox._metadata.space import Space
from mrivox._metadata.spaces import RESERVED_NAMES

if TYPE_CHECKING:
    from numpy.typing import NDArray


_COMMENT = 6
_START = b'{"mrivox_spaces":'
_VERSION = 1


def _anchor(core: _core.Image) -> NDArray[np.float64]:
    """The affine that does not depend on the reader's choice of transform."""
    neutral = core.share()
    neutral.prefers_qform = False
    return neutral.affine


def encode(core: _core.Image, spaces: dict[str, Space]) -> tuple[int, bytes]:
    import json

    content = {
        "mrivox_spaces": _VERSION,
        "shape": core.grid.shape,
        "affine": core.affine,  # In a file, this is the sform.
        "spaces": {name: space._state() for name, space in spaces.items()},
    }
    return _COMMENT, json.dumps(content, default=plain_value).encode()


def _decode(data: bytes, core: _core.Image) -> dict[str, Space]:
    import json

    content = json.loads(data.rstrip(b"\0"))
    if content["mrivox_spaces"] != _VERSION:
        raise ValueError(f"its version is {content['mrivox_spaces']!r}")
    spaces = {name: Space(**state) for name, state in content["spaces"].items()}
    if any(name in RESERVED_NAMES for name in spaces):
        raise ValueError("it redefines a built-in space")
    saved = make_grid(content["shape"], content["affine"])
    if any(saved.matches(make_grid(core.shape, each)) for each in (_anchor(core), core.affine)):
        return spaces
    # Another program has cropped or reoriented the image and kept the extension. The world stayed.
    new_to_old = _core.inverse(saved.affine) @ _anchor(core)
    return {name: space._reindexed(new_to_old) for name, space in spaces.items()}


def adopt(image: DescribedImage) -> None:
    """Move the spaces out of the image's extensions. One that cannot be read stays as it is."""
    core = image.core
    kept = []
    for code, data in core.extensions:
        if code == _COMMENT and data.startswith(_START):
            try:
                image.description.spaces.update(_decode(data, core))
                continue
            except (
                ValueError,
                TypeError,
                LookupError,
                AttributeError,
                RuntimeError,
                OverflowError,
            ) as error:
                warn(
                    f"{image.source.place or 'image'}: the extension of spaces is not read: {error}"
                )
        kept.append((code, data))
    core.extensions = kept
