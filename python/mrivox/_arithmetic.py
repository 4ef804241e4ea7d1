"""numpy's ufuncs and reductions on images, in image values."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox import _core, _follow
from mrivox._arguments import storable

if TYPE_CHECKING:
    from mrivox._image import Image

# These describe the values, and so are not true of new ones.
_VALUE_FIELDS = {
    **dict.fromkeys(("cal_min", "cal_max", "intent_p1", "intent_p2", "intent_p3"), 0.0),
    **dict.fromkeys(("intent_code", "glmin", "glmax"), 0),
    "intent_name": b"",
}


def array_ufunc(self: Image, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
    from mrivox._convert import as_image, is_nibabel

    kind = type(self)
    inputs = tuple(as_image(each) if is_nibabel(each) else each for each in inputs)
    outputs = options.get("out", ())
    images = [each for each in (*inputs, *outputs, options.get("where")) if isinstance(each, kind)]
    # A volume combines with each volume of a series, so axes are matched from the first.
    template = max(images, key=lambda image: (image._core.volume_count, image.ndim))
    for image in images:
        if not image.grid.matches(template.grid):
            raise ValueError(
                f"the images are on different grids ({image.shape} {image.orientation} and "
                f"{template.shape} {template.orientation}); resample one onto the other"
            )
    ndim = max(image.ndim for image in images)

    def values(operand: Any) -> Any:
        if not isinstance(operand, kind):
            return operand
        return operand.to_numpy()[(..., *[None] * (ndim - operand.ndim))]

    if "where" in options:
        options["where"] = values(options["where"])
    if outputs:
        options["out"] = tuple(map(values, outputs))
    if method == "at" and isinstance(inputs[0], kind) and inputs[0]._core.is_scaled:
        raise TypeError("ufunc.at cannot work in place on a scaled image")
    results = getattr(ufunc, method)(*map(values, inputs), **options)
    if outputs:
        for output, computed in zip(outputs, options["out"], strict=True):
            if isinstance(output, kind) and output._core.is_scaled:
                _require_whole_steps(output, computed)
                output[...] = computed.reshape(output.shape)
        return outputs[0] if len(outputs) == 1 else outputs
    if method != "__call__" or ufunc.signature is not None:
        return results
    if ufunc.nout > 1:
        return tuple(_on_grid(template, each, ndim) for each in results)
    return _on_grid(template, results, ndim)


def _require_whole_steps(image: Image, values: Any) -> None:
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


def _on_grid(template: Image, values: Any, ndim: int) -> Image:
    if values.ndim != ndim or (*values.shape, 1, 1)[:3] != template.grid.shape:
        raise ValueError(f"a result of shape {values.shape} is not on a grid of {template.shape}")
    core = _core.Image.wrap(storable(values))
    core.copy_metadata(template._core)
    core.update_header(_VALUE_FIELDS)
    annotations = _follow.for_template(template, core)
    annotations.is_mask = values.dtype.kind == "b"
    annotations.display.clear()
    annotations.meta.pop("Units", None)
    return template._derive(core, annotations)


def reduction(name: str) -> Callable[..., Any]:
    """The method that applies numpy's function of this name to the image values."""

    def reduce(self: Image, *args: Any, **options: Any) -> Any:
        return getattr(self.to_numpy(), name)(*args, **options)

    reduce.__name__ = name
    reduce.__qualname__ = f"Image.{name}"
    reduce.__doc__ = f"`numpy.{name}` of the image values: a number or, with `axis`, an array."
    return reduce
