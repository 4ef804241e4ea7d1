"""numpy's ufuncs on images, in image values."""

from __future__ import annotations

from typing import Any

import numpy as np

from mrivox._base import _core
from mrivox._base.arguments import same_voxels, storable
from mrivox._base.errors import warn
from mrivox._image.conversion import ImageHandle, as_described, is_image
from mrivox._image.indexing import is_inverted_mask, set_item
from mrivox._metadata import afni_extension, follow, labels, segments
from mrivox._metadata.described import DescribedImage


def apply_ufunc(
    kind: type[ImageHandle],
    ufunc: np.ufunc,
    method: str,
    inputs: tuple[Any, ...],
    options: dict[str, Any],
) -> Any:
    """As numpy's `__array_ufunc__`. New images are of this `kind`."""
    given_outputs = options.get("out", ())
    operands = [_described(each) for each in inputs]
    outputs = [_described(each) for each in given_outputs]
    where = _described(options.get("where"))
    images = [each for each in (*operands, *outputs, where) if isinstance(each, DescribedImage)]
    # A volume combines with each volume of a series, so axes are matched from the first.
    template = max(images, key=lambda image: (image.core.volume_count, image.core.ndim))
    for image in images:
        if not image.core.grid.matches(template.core.grid):
            both = (f"{each.core.shape} {each.core.orientation}" for each in (image, template))
            raise ValueError(
                f"the images are on different grids ({' and '.join(both)}); resample one onto the "
                "other"
            )
    ndim = max(image.core.ndim for image in images)

    def values(operand: Any) -> Any:
        if not isinstance(operand, DescribedImage):
            return operand
        shape, wanted = operand.core.shape, template.core.shape
        if shape != wanted and same_voxels(shape, wanted):
            shape = wanted
        return operand.values().reshape(*shape, *[1] * (ndim - len(shape)))

    if "where" in options:
        options["where"] = values(where)
    if outputs:
        options["out"] = tuple(map(values, outputs))
    if method == "at" and _is_scaled(operands[0]):
        raise TypeError("ufunc.at cannot work in place on a scaled image")
    results = getattr(ufunc, method)(*map(values, operands), **options)
    if ufunc is np.invert and is_inverted_mask(np.asarray(results)):
        warn("~ flips every bit of stored integers, so 0 and 1 both become true; write mask == 0")
    if outputs:
        for output, computed in zip(outputs, options["out"], strict=True):
            if _is_scaled(output):
                _require_whole_steps(output.core, computed)
                set_item(output, ..., computed.reshape(output.core.shape))
        return given_outputs[0] if len(outputs) == 1 else given_outputs
    if method != "__call__" or ufunc.signature is not None:
        return results
    if ufunc.nout > 1:
        return tuple(kind._around(_on_grid(template, each, ndim)) for each in results)
    return kind._around(_on_grid(template, results, ndim))


def _described(operand: Any) -> Any:
    return as_described(operand) if is_image(operand) else operand


def _is_scaled(operand: Any) -> bool:
    return isinstance(operand, DescribedImage) and operand.core.is_scaled


def _require_whole_steps(image: _core.Image, values: Any) -> None:
    """numpy refuses to round into integers in place, and scaling must not hide that they are."""
    if image.dtype.kind not in "iu":
        return
    steps = (values.astype(np.float64) - image.offset) / image.scale
    largest = np.abs([image.offset, *image.data_range(), values.min(), values.max()]).max()
    noise = 4 * np.finfo(values.dtype).eps * largest / abs(image.scale)
    if np.isfinite(largest) and (abs(steps - np.rint(steps)) > noise).any():
        raise ValueError(
            f"the image stores {image.dtype} in steps of {image.scale:g}, so working in place "
            "would round the result; write `img = img / x`, or convert it with astype first"
        )


def _on_grid(template: DescribedImage, values: Any, ndim: int) -> DescribedImage:
    if values.ndim != ndim or (*values.shape, 1, 1)[:3] != template.core.grid.shape:
        raise ValueError(
            f"a result of shape {values.shape} is not on a grid of {template.core.shape}"
        )
    result = follow.new_values(template, _core.Image.wrap(storable(values)))
    result.core.forget_values()
    labels.drop_tables(result.core)
    segments.drop(result.meta)
    afni_extension.rewrite(result.core, afni_extension.without_statistics)
    result.description.is_mask = values.dtype.kind == "b"
    result.description.display.clear()
    result.meta.pop("Units", None)
    return result
