"""ITK's alignments, which ANTs and Slicer also write: text, MATLAB and HDF5."""

from __future__ import annotations

import io
import math
import os
import re
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from mrivox._base import _core
from mrivox._base.errors import require, warn
from mrivox._base.limits import Hdf5Budget
from mrivox._base.parsing import parse_numbers
from mrivox._metadata.itk_placement import RAS_TO_LPS, itk_shape
from mrivox._transforms.alignment import Alignment, Deformation, Pair
from mrivox._transforms.coordinates import ITK
from mrivox._transforms.itk_kinds import COMPOSITE, WARPS, matrix_of, parse_name
from mrivox._transforms.tool_fields import ToolChain, ToolField, header_on, in_memory

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

    from mrivox._metadata.described import DescribedImage
    from mrivox._transforms.alignment import Floats
    from mrivox._transforms.warp import Warp


class _Part(NamedTuple):
    name: str  # Such as AffineTransform_double_3_3.
    # Reads them when called, because a warp has millions.
    parameters: Callable[[], ArrayLike]
    fixed: list[float]


def read_text(path: str, lines: dict[str, str]) -> Alignment | Deformation:
    found: list[tuple[str, list[float], list[float]]] = []
    for where, line in lines.items():
        key, _, value = (each.strip() for each in line.partition(":"))
        if key == "Transform":
            found.append((value, [], []))
            parse_name(value)
        elif key in ("Parameters", "FixedParameters"):
            numbers = found[-1][1] if key == "Parameters" else found[-1][2]
            numbers += parse_numbers(value, where)
        else:
            raise ValueError(f"{where} is not part of an ITK transform: {line[:40]!r}")
    return _joined(path, [_Part(name, numbers.copy, fixed) for name, numbers, fixed in found])


def read_binary(path: str, head: bytes) -> Alignment | Deformation | None:
    """None if the file is not one of ITK's binary kinds."""
    if head.startswith(b"\x89HDF"):
        return _joined(path, _hdf5_parts(path))
    # Version 4 has no magic number: five integers, and then the first variable's name.
    named = b"\0" in head[:4] and re.match(rb"\w+_(float|double)(_\d){2,3}\0", head[20:])
    return _joined(path, [_matlab_part(path)]) if named or head.startswith(b"MATLAB") else None


def _hdf5_parts(path: str) -> list[_Part]:
    h5py = require("h5py", "transforms")
    budget = Hdf5Budget(path, os.path.getsize(path))

    def read(dataset: Any) -> Any:
        budget.spend(dataset)
        return np.ravel(dataset)

    def read_later(key: str) -> Any:
        with h5py.File(path, "r") as file:
            return read(file[key])

    parts = []
    with h5py.File(path, "r") as file:
        for number in sorted(file["TransformGroup"], key=int):
            group = file["TransformGroup"][number]
            name = read(group["TransformType"])[0].decode()
            parse_name(name)
            # ITK long misspelt these names.
            found = {key.replace("Tranform", "Transform"): group[key] for key in group}
            own, fixed = found.get("TransformParameters"), found.get("TransformFixedParameters")
            parameters: Callable[[], Any] = list if own is None else partial(read_later, own.name)
            parts.append(_Part(name, parameters, [] if fixed is None else read(fixed).tolist()))
    return parts


def _matlab_part(path: str) -> _Part:
    matlab = require("scipy.io", "transforms")
    # Read from memory, so that a damaged length cannot ask for more than the file has.
    content = io.BytesIO(Path(path).read_bytes())
    names = [name for name, _, _ in matlab.whosmat(content)]
    if names[1:] != ["fixed"]:
        raise ValueError(f"one ITK transform was expected, but the variables are {names}")
    variables = matlab.loadmat(content)
    return _Part(names[0], variables[names[0]].ravel, variables["fixed"].ravel().tolist())


def _joined(path: str, parts: list[_Part]) -> Alignment | Deformation:
    """ITK maps the target's points to the source's. A composite applies its last part first."""
    members = [part for part in parts if parse_name(part.name)[0] != COMPOSITE]
    if not members:
        raise ValueError("the file holds no transform")
    kind, rank = parse_name(parts[0].name)
    if any(map(_is_warp, members)):
        if kind != COMPOSITE and len(members) > 1:
            raise ValueError("the file has a warp among several transforms, but is not a composite")
        return _deformation(path, members, rank)
    matrices = [_matrix(part) for part in members]
    if kind == COMPOSITE and len(matrices) > 1:
        matrices = [np.linalg.multi_dot(matrices)]
    return Alignment(np.array(matrices), ITK.backward if rank == 3 else _plane_to_world)


def _is_warp(part: _Part) -> bool:
    return parse_name(part.name)[0] in WARPS


def _matrix(part: _Part) -> Floats:
    return matrix_of(part.name, np.ravel(part.parameters()).tolist(), part.fixed)


def _deformation(path: str, parts: list[_Part], rank: int) -> Deformation:
    chain = ToolChain(path, ITK, lambda: [_step(part) for part in parts])

    def to_world(pair: Pair) -> Warp:
        if rank == 2:
            warn_unless_axial(pair)
        return chain.to_world(pair)

    if WARPS.get(parse_name(parts[-1].name)[0]) != "displacements":
        return Deformation(to_world)
    shape, placed = _grid(parts[-1])
    return Deformation(to_world, header_on(shape, RAS_TO_LPS @ placed))


def _step(part: _Part) -> ToolField | Floats:
    return _field(part) if _is_warp(part) else _core.inverse(_matrix(part))


def _grid(part: _Part) -> tuple[tuple[int, ...], Floats]:
    """The three lengths and the affine of a field, or of a spline's control points."""
    kind, rank = parse_name(part.name)
    if len(part.fixed) != rank * (3 + rank):
        raise ValueError(f"{kind} has {len(part.fixed)} fixed parameters, not {rank * (3 + rank)}")
    lengths, origin, spacing, *direction = np.reshape(part.fixed, (-1, rank))
    fewest = 4 if WARPS[kind] == "spline" else 1
    if not all(length >= fewest and length.is_integer() for length in lengths.tolist()):
        raise ValueError(f"{kind} cannot have a grid of shape {lengths.tolist()}")
    placed = np.eye(4)
    placed[:rank, :rank], placed[:rank, 3] = direction * spacing, origin
    return (*map(int, lengths), 1)[:3], placed


def _field(part: _Part) -> ToolField:
    name, rank = parse_name(part.name)
    shape, placed = _grid(part)
    numbers = np.ravel(part.parameters())
    if numbers.size != rank * math.prod(shape):
        raise ValueError(f"{name} has {numbers.size} parameters, not {rank * math.prod(shape)}")
    # A spline has all of one component and then the next, and a field each voxel's together.
    if WARPS[name] == "spline":
        vectors = numbers.reshape((*shape, rank), order="F")
    else:
        vectors = np.moveaxis(numbers.reshape((rank, *shape), order="F"), 0, -1)
    return ToolField(in_memory(vectors), placed, WARPS[name])


def _plane_to_world(matrices: Floats, pair: Pair) -> Floats:
    warn_unless_axial(pair)
    return ITK.backward(matrices, pair)


def warn_unless_axial(pair: Pair) -> None:
    if any(image is not None and not _is_axial(image) for image in pair):
        warn(
            "ITK's transform has two dimensions, but an image is not axial; it is applied to the"
            " world's x and y, which may not be the plane that ITK saw"
        )


def _is_axial(image: DescribedImage) -> bool:
    return len(itk_shape(image)) == 2 or not image.core.affine[2, :2].any()
