"""The BIDS JSON file beside an image, and FSL's .bval and .bvec files."""

from __future__ import annotations

import os
import re
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox._base import _core
from mrivox._base.errors import FormatError
from mrivox._io import places
from mrivox._io.registry import SIDECAR_SUFFIXES
from mrivox._metadata.description import plain_value
from mrivox._metadata.sidecar_fields import TABLE_ROWS

if TYPE_CHECKING:
    from numpy.typing import NDArray


def beside(stem: str) -> list[str]:
    """Whichever of the three files exist, even as links to nothing."""
    return places.present([stem + suffix for suffix in SIDECAR_SUFFIXES])


def read(stem: str, volume_count: int) -> dict[str, Any]:
    """The meta in the files beside an image."""
    return read_files(beside(stem), volume_count)[0]


def read_files(paths: list[str], volume_count: int) -> tuple[dict[str, Any], list[str]]:
    """Their meta, in which later files overrule earlier ones, and what to warn of."""
    meta: dict[str, Any] = {}
    notes = []
    for path in paths:
        key = path.rpartition(".")[2]
        if os.path.islink(path) and not os.path.exists(path):
            notes.append(
                f"{path} is a link to nothing, so what it holds is missing; with git-annex or "
                "DataLad, get it first"
            )
        elif key in TABLE_ROWS:
            table = _read_table(path, TABLE_ROWS[key], volume_count)
            meta[key] = table[0] if len(table) == 1 else table
        else:
            text, is_guess = _core.decode_text(places.for_core(path))
            meta.update(_parse_json(path, text))
            if is_guess:
                # JSON is Unicode by definition, so nothing says which code page this is.
                notes.append(f"{path}: some bytes are not UTF-8, and are read as Windows-1252")
    return meta, notes


def encode(meta: dict[str, Any]) -> dict[str, bytes]:
    """The content of each file that `meta` calls for, by suffix."""
    import json

    files = {}
    fields = {key: value for key, value in meta.items() if key not in TABLE_ROWS}
    if fields:
        text = json.dumps(_as_json(fields), indent=2, ensure_ascii=False)
        files[".json"] = (text + "\n").encode(errors="backslashreplace")
    for key in meta.keys() - fields.keys():
        rows = np.atleast_2d(np.asarray(meta[key], dtype=np.float64))
        lines = (" ".join(np.format_float_positional(x, trim="-") for x in row) for row in rows)
        files["." + key] = "".join(line + "\n" for line in lines).encode()
    return files


def not_finite(meta: dict[str, Any]) -> list[str]:
    """The fields that hold NaN or infinity. JSON has neither, so `encode` writes null for them."""
    import json

    found: list[str] = []
    for key in meta.keys() - TABLE_ROWS.keys():
        text = json.dumps(meta[key], default=plain_value)
        json.loads(text, parse_constant=lambda _, key=key: found.append(str(key)))  # type: ignore[misc]
    return sorted(set(found))


def _as_json(fields: dict[str, Any]) -> Any:
    import json

    return json.loads(json.dumps(fields, default=plain_value), parse_constant=lambda _: None)


def read_json(path: str) -> dict[str, Any]:
    return _parse_json(path, _core.read_text(places.for_core(path)))


def _parse_json(path: str, text: str) -> dict[str, Any]:
    import json

    try:
        fields = json.loads(text, strict=False)
    except (ValueError, RecursionError) as error:
        raise FormatError(f"{path}: not valid JSON: {error}") from None
    if not isinstance(fields, dict):
        raise FormatError(f"{path}: expected a JSON object, not {type(fields).__name__}")
    return fields


def _read_table(path: str, rows: int, count: int) -> NDArray[np.float64]:
    table = []
    for number, line in enumerate(_core.read_text(places.for_core(path)).split("\n"), 1):
        content = line.partition("#")[0].replace("\N{MINUS SIGN}", "-")
        if re.search(r"\d,\d", content) and re.search(r"\d[\s;]+[-+]?\d", content):
            raise FormatError(f"{path}: line {number} has a decimal comma; write a point")
        try:
            numbers = [float(word) for word in re.split(r"[\s,;]+", content) if word]
        except ValueError as error:
            raise FormatError(f"{path}: line {number}: {error}") from None
        if numbers:
            table.append(numbers)
    lengths = [len(numbers) for numbers in table]
    if lengths == [count] * rows:
        return np.array(table)
    if lengths == [rows] * count:  # One line for each volume, as some tools write it.
        return np.array(table).T
    raise FormatError(
        f"{path}: expected {rows} row(s) of {count} numbers, one for each volume, but found "
        f"{sum(lengths)} numbers in {len(table)} row(s)"
    )
