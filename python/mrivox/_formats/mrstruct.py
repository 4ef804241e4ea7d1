"""mrVista's mr struct, saved with each field as a variable."""

from __future__ import annotations

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from mrivox import _sidecar
from mrivox._annotations import plain_value
from mrivox._errors import FormatError
from mrivox._files import write_file
from mrivox._formats import _mat, _mat5, _mr_spaces
from mrivox._formats._building import (
    add_known,
    assume_affine,
    leave_unoriented,
    record_affine,
    set_source,
    set_units,
)
from mrivox._formats._mr_spaces import IPR, RAS, SCANNER
from mrivox._formats._mr_writing import note_losses, time_step, values_of, voxel_size_mm
from mrivox._formats._reading import fail, note, required_companion, start_of
from mrivox._image import Image
from mrivox._load import load

# A variable of our own, which holds `meta` as JSON.
_META = "mrivoxMeta"
_META_VERSION = 1
_TIME_UNITS = {"sec": "s", "s": "s", "msec": "ms", "ms": "ms", "Hz": "Hz", "ppm": "ppm"}
_INFO_FIELDS = ("subjectSex", "subjectAge", "examNum", "protocol", "coil")


def recognises(path: Path, start: bytes) -> bool:
    return _mat.kind_of(path, start) == "mrstruct"


def read(path: Path) -> Image:
    if path.name.lower().endswith((".nii", ".nii.gz")):
        image, fields = _nifti_with_fields(path)
    else:
        names = _mat.names_in(path)
        if "data" not in names:
            fail(
                path,
                "it has none of the variables that hold an image (data, tSeries, anat, map, or co "
                f"with amp and ph), but {', '.join(names[:20]) or 'nothing'}",
            )
        fields = _mat.load(path)
        image = Image(_mat.voxels(path, "data", fields.pop("data"), 7))
    spaces = _mr_spaces.decode(path, fields.pop("spaces", None), image.grid.shape)
    image.spaces.update(spaces)
    if not image.has_orientation:
        _place(image, path, fields)
    _describe(image, path, fields)
    byteorder = image.byteorder or _mat.byteorder_of(path)
    return set_source(image, path, "mrstruct", byteorder, _mat.simplified(fields))


def write(image: Image, path: Path, *, dtype: DTypeLike | None = None) -> None:
    _refuse_session_file(path)
    values = values_of(image, dtype, 4)
    step, time_unit = time_step(image)
    sizes = [*voxel_size_mm(image), step]
    info = {"scanStart": image.info.get("start_time"), **dict.fromkeys(_INFO_FIELDS, "")}
    info.update((key, value) for key, value in image.info.items() if key != "start_time")
    lost: list[str] = []
    header = image.header
    codes = [header.qform_code, header.sform_code][:: 1 if image._core.prefers_qform else -1]
    fields = {
        "data": values if values.shape[3] > 1 else values[..., 0],
        "name": path.stem,
        "path": path.name,
        "format": "mat",
        # Code 0 is how mrVista itself marks an R|A|S space that is a guess.
        "hdr": {"qform_code": (codes[0] or codes[1]) if image.has_orientation else 0},
        "info": _storable(info, "info", lost),
        "spaces": _mr_spaces.encode(image, sizes[:3]),
        "voxelSize": sizes,
        "dims": values.shape,
        "extent": np.multiply(sizes, values.shape),
        "dimUnits": ["mm", "mm", "mm", time_unit],
        "dataUnits": image.data_units,
        "dataRange": None if values.dtype.kind == "c" else image.data_range(),
        "phaseFlag": 0,
        "params": _storable(image.params, "params", lost) or None,
        "comments": header.descrip,
        _META: json.dumps({"version": _META_VERSION, "meta": image.meta}, default=plain_value),
    }
    file = _mat5.File(path, new=True)
    for name, value in fields.items():
        file[name] = value
    write_file(path, file.to_bytes())
    placed = not np.allclose(image.affine, np.diag([*image.voxel_size, 1]))
    note_losses(
        path,
        {
            "the assumed orientation": placed and not image.has_orientation,
            "the header extensions": len(image.extensions),
            "the intent code": header.intent_code,
            **dict.fromkeys(lost, True),
        },
    )


def _nifti_with_fields(path: Path) -> tuple[Image, dict[str, Any]]:
    stems = (Path(_sidecar.stem_of(path)).name, path.name.partition(".")[0])
    fields = _mat.load(required_companion(path, *(stem + ".mat" for stem in stems)))
    image = load(path, internal=False, format="nifti")
    fields.pop("data", None)
    if image.qform is None and (image.sform is None or np.array_equal(image.sform, np.eye(4))):
        # mrSave's sform is the identity, whatever the image.
        fields.setdefault("voxelSize", np.array(image.header.pixdim[1:5]))
        fields.setdefault("dimUnits", [*["mm"] * 3, image.units[1]])
        image.sform = None
    return image, fields


def _place(image: Image, path: Path, fields: dict[str, Any]) -> None:
    sizes = _mat.numbers(fields.get("voxelSize"))
    if len(sizes) == 0:
        note(path, "it has no voxelSize; 1 mm is assumed")
    sizes = np.concatenate([sizes, [1, 1, 1]])[:3]
    spaces = image._annotations.spaces
    codes = _mat.numbers(_mat.record(fields.get("hdr")).get("qform_code")).tolist() or [2]
    frames = {name: _mr_spaces.to_ras(spaces, name) for name in (RAS, SCANNER, IPR)}
    # An R|A|S that follows an I|P|R was only derived from it.
    ras_leads = next((name for name in spaces if name in (RAS, IPR)), None) == RAS
    if (ras := frames[RAS]) is not None and ras_leads and codes[0] in (1, 2, 3, 4, 5):
        record_affine(image, path, ras, int(codes[0]))
    elif (scanner := frames[SCANNER]) is not None:
        assume_affine(image, path, scanner, f"mrVista's space {SCANNER!r}")
    elif (ipr := frames[IPR]) is not None and not ras_leads:
        # Whatever its label says, its unit may be the voxels of another volume.
        to_mm = np.cbrt(abs(np.prod(sizes) / np.linalg.det(ipr)))
        assume_affine(image, path, np.diag([to_mm] * 3 + [1]) @ ipr, f"mrVista's space {IPR!r}")
    else:
        leave_unoriented(image, path, sizes)
    units = fields.get("dimUnits")
    unit = _mat.text(units[3]) if isinstance(units, list) and len(units) > 3 else "sec"
    steps = _mat.numbers(fields.get("voxelSize"))[3:].tolist() or [0]
    set_units(image, steps[0], _TIME_UNITS.get(unit, "unknown"))


def _describe(image: Image, path: Path, fields: dict[str, Any]) -> None:
    for key, value in _mat.simplified(_mat.record(fields.get("info"))).items():
        if value is not None and not (isinstance(value, str) and not value):
            image.info["start_time" if key == "scanStart" else key] = value
    image.params.update(_mat.simplified(_mat.record(fields.get("params"))))
    try:
        text = _mat.text(fields.pop(_META, None))
        content: Any = json.loads(text) if text else {"version": _META_VERSION, "meta": {}}
        if content["version"] != _META_VERSION:
            raise ValueError(f"version {content['version']!r} needs a newer mrivox")
        meta = dict(content["meta"])
        meta.update({key: np.array(meta[key], float) for key in ("bval", "bvec") if key in meta})
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        fail(path, f"{_META} is not the JSON of acquisition parameters: {error}")
    image.meta.update(meta)
    add_known(image.meta, Units=_mat.text(fields.get("dataUnits")))
    if _mat.numbers(fields.get("phaseFlag")).any():
        image.display["cmap"] = "hsv"


def _refuse_session_file(path: Path) -> None:
    """A session's files end in .mat too, and saving an image where it came from is natural."""
    try:
        names = (
            _mat.names_in(path) if path.is_file() and _mat.is_matlab(path, start_of(path)) else []
        )
    except FormatError:
        names = []
    is_session = "mrSESSION" in names or path.name.lower() == "mrsession.mat"
    if is_session or _mat.kind_with(names) not in (None, "mrstruct"):
        raise ValueError(
            f"{path} belongs to an mrVista session, and an mr struct would destroy it; choose "
            "another name, or save to the session's folder with format='inplane' or 'tseries'"
        )


def _storable(fields: Mapping[Any, Any], where: str, lost: list[str]) -> dict[str, Any]:
    """Those that MATLAB can hold. The names of the others are added to `lost`."""
    kept = {}
    for key, value in fields.items():
        if _mat5.is_name(key) and isinstance(value, Mapping):
            kept[key] = _storable(value, f"{where}[{key!r}]", lost)
        elif _mat5.is_name(key) and _mat5.can_hold(value):
            kept[key] = value
        else:
            lost.append(f"{where}[{key!r}]")
    return kept
