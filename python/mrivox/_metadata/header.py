"""The NIfTI header of an image, by field name."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from mrivox._base.errors import printable
from mrivox._core import Image as CoreImage
from mrivox._metadata import nibabel_names
from mrivox._metadata.description import header_text
from mrivox._metadata.units import unit_names

XFORM_CODES = {0: "unknown", 1: "scanner", 2: "aligned", 3: "talairach", 4: "mni", 5: "template"}

_STATISTICS = (
    "correl ttest ftest zscore chisq beta binom gamma poisson normal ftest_nonc chisq_nonc "
    "logistic laplace uniform ttest_nonc weibull chi invgauss extval pval logpval log10pval"
)
_STRUCTURES = (
    "estimate label neuroname genmatrix symmatrix dispvect vector pointset triangle quaternion "
    "dimless"
)
_SURFACE_DATA = "time_series node_index rgb_vector rgba_vector shape"
_CONNECTIVITY = "dense dense_series parcellated parcellated_series"

_CODES: dict[str, dict[int, str]] = {
    "qform_code": XFORM_CODES,
    "sform_code": XFORM_CODES,
    "slice_code": dict(
        enumerate(["unknown", "seq_inc", "seq_dec", "alt_inc", "alt_dec", "alt_inc2", "alt_dec2"])
    ),
    "intent_code": {
        0: "none",
        **dict(enumerate(_STATISTICS.split(), 2)),
        **dict(enumerate(_STRUCTURES.split(), 1001)),
        **dict(enumerate(_SURFACE_DATA.split(), 2001)),
        **{code: f"connectivity_{name}" for code, name in enumerate(_CONNECTIVITY.split(), 3001)},
    },
}

_DESCRIBE_THE_ARRAY = ("sizeof_hdr", "magic", "dim", "datatype", "bitpix", "vox_offset")
_NOT_NIFTI = ("version", "mgh_version", "mgh_dof", "mgh_fov", "mgh_tags")


class Header(Mapping[str, Any]):
    """The fields of an image's NIfTI header, as `Image.header` gives them.

    Read and assign a field by its NIfTI name, as an attribute or as an item. A change applies to
    the image at once. Printing the header lists every field, with the codes spelled out, and
    `dict(header)` gives a copy of the values.

    An assigned value is checked, and one that the field cannot hold raises `ValueError` or
    `TypeError`. The fields `qform_code`, `sform_code`, `intent_code` and `slice_code` also take the
    name of a code, such as "mni" or "ttest".

    The fields `dim`, `datatype`, `bitpix`, `vox_offset`, `sizeof_hdr` and `magic` describe the
    array, and are read-only. `scl_slope` and `scl_inter` are the image's `scale` and `offset`.

    Example:
        >>> header = mv.load(mv.example_path()).header
        >>> header.dim[:5]
        (4, 128, 96, 24, 2)
        >>> header.descrip = "run 1"
        >>> header["descrip"]
        'run 1'
    """

    __slots__ = ("_core",)
    _core: CoreImage

    def __init__(self, core: CoreImage) -> None:
        object.__setattr__(self, "_core", core)

    def _assignable(self) -> dict[str, Any]:
        values = {"scl_slope": self._core.scale, "scl_inter": self._core.offset}
        values.update(self._core.header_values())
        for name in _NOT_NIFTI:
            del values[name]
        return values

    def __getitem__(self, name: str) -> Any:
        fields = self._core.nifti_fields() if name in _DESCRIBE_THE_ARRAY else self._assignable()
        value = fields[name]
        return header_text(value) if isinstance(value, bytes) else value

    def __iter__(self) -> Iterator[str]:
        return iter((*_DESCRIBE_THE_ARRAY, *self._assignable()))

    def __len__(self) -> int:
        return len(_DESCRIBE_THE_ARRAY) + len(self._assignable())

    def __setitem__(self, name: str, value: Any) -> None:
        self.update({name: value})

    def __getattr__(self, name: str) -> Any:
        if name in nibabel_names.OF_HEADER:
            raise AttributeError(nibabel_names.advice(name, nibabel_names.OF_HEADER))
        if name.startswith("_") or name not in self:
            raise AttributeError(f"NIfTI has no header field {name!r}")
        return self[name]

    def __setattr__(self, name: str, value: Any) -> None:
        if name not in self:
            raise AttributeError(f"NIfTI has no header field {name!r}")
        if name in _DESCRIBE_THE_ARRAY:
            raise AttributeError(f"header field {name} describes the array, and is read-only")
        self[name] = value

    def __dir__(self) -> list[str]:
        return [*super().__dir__(), *self]

    def __reduce__(self) -> tuple[Any, ...]:
        # Apart from its image, a header is just its values.
        return dict, (dict(self),)

    def update(self, fields: Mapping[str, Any] | None = None, /, **more: Any) -> None:
        """Set several fields at once. If any value is refused, no field changes.

        Args:
            fields: A mapping from the names of fields to their new values.
            **more: More fields, as keyword arguments.

        Raises:
            KeyError: NIfTI has no field of that name.
            ValueError: A field cannot hold its value, or is read-only and would change.
            TypeError: A field that holds text is given a number, or the reverse.

        Example:
            >>> img = mv.zeros((4, 4, 4))
            >>> img.header.update(intent_code="ttest", intent_p1=12)
            >>> img.header.intent_code, img.header.intent_p1
            (3, 12.0)
        """
        present = self._assignable()
        changes = {}
        for name, value in {**(fields or {}), **more}.items():
            if name in present:
                changes[name] = _convert(name, value, present[name])
            elif name not in _DESCRIBE_THE_ARRAY:
                raise KeyError(f"NIfTI has no header field {name!r}")
            elif not np.array_equal(value, self[name]):
                raise ValueError(f"header field {name} describes the array, and is read-only")
        scale = changes.pop("scl_slope", self._core.scale)
        offset = changes.pop("scl_inter", self._core.offset)
        for core in self._core.share(), self._core:  # First on trial.
            core.set_scaling(scale, offset)
            core.update_header(changes)

    def __repr__(self) -> str:
        return "\n".join(f"{name:<15} {self._describe(name)}".rstrip() for name in self)

    def _describe(self, name: str) -> str:
        value = self[name]
        if isinstance(value, str):
            return printable(value)
        if isinstance(value, tuple):
            return " ".join(_number(each) for each in value)
        meaning = _CODES.get(name, {}).get(value)
        if name == "datatype":
            dtype = self._core.dtype
            meaning = "".join(dtype.names) if dtype.names else dtype.name
        elif name == "xyzt_units":
            meaning = ", ".join(unit_names(value))
        elif name == "dim_info" and value:
            roles = (("frequency", 0), ("phase", 2), ("slice", 4))
            meaning = ", ".join(f"{role} {'?ijk'[value >> shift & 3]}" for role, shift in roles)
        return _number(value) if meaning is None else f"{value} ({meaning})"


def _number(value: float) -> str:
    return f"{value + 0.0:.7g}" if isinstance(value, float) else str(value)


def _convert(name: str, value: Any, present: Any) -> Any:
    """`value` in the form that the core takes for a field that now holds `present`."""
    if isinstance(present, bytes):
        if isinstance(value, str) and "\0" in value:
            raise ValueError(f"header field {name} cannot hold a NUL character")
        if not isinstance(value, str | bytes):
            raise TypeError(f"header field {name} takes text, not {type(value).__name__}")
        return value.encode() if isinstance(value, str) else value
    if isinstance(value, str) and name in _CODES:
        codes = {meaning: code for code, meaning in _CODES[name].items()}
        if value.lower() not in codes:
            raise ValueError(f"{name} has no code {value!r}; choose from {', '.join(codes)}")
        return codes[value.lower()]
    numbers = np.asarray(value)
    if numbers.dtype.kind not in "iuf":
        raise TypeError(f"header field {name} takes numbers, not {value!r}")
    if numbers.shape != np.shape(present):
        raise ValueError(f"header field {name} takes {np.size(present)} number(s), not {value!r}")
    if not isinstance(present, int):
        return numbers.astype(float).tolist()
    if not (abs(numbers) < 2**63 and numbers == int(numbers)):
        raise ValueError(f"header field {name} takes a whole number, not {value!r}")
    return int(numbers)
