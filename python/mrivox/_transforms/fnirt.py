"""FSL's warps: fields, and FNIRT's files of spline coefficients."""

from __future__ import annotations

import math
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from mrivox._base import _core
from mrivox._base.limits import check_limit
from mrivox._base.parsing import warn_about
from mrivox._metadata.placement import NEGLIGIBLE, affine_of, voxels_apart
from mrivox._metadata.spaces import affine_in_mm
from mrivox._transforms.alignment import Deformation, Pair, inverse
from mrivox._transforms.coordinates import FSL
from mrivox._transforms.marks import SPLINE_ORDERS
from mrivox._transforms.tool_fields import ToolChain, ToolField, in_memory

if TYPE_CHECKING:
    from mrivox._metadata.described import DescribedImage
    from mrivox._transforms.alignment import Floats
    from mrivox._transforms.warp import Warp

_TOPUP = "which are not a warp; pass the field in Hz from topup --fout to Warp.from_fieldmap"
REFUSED = {
    2008: "this holds FNIRT's DCT coefficients, which are not read; pass a field instead",
    2016: f"this holds topup's cubic coefficients, {_TOPUP}",
    2017: f"this holds topup's quadratic coefficients, {_TOPUP}",
    2018: "this is topup's field in Hz, which is not a warp; pass it to Warp.from_fieldmap",
}
_ADVICE = "pass the reference that the warp was made for as target, and then resample onto any grid"


def read_field(path: str, chain: ToolChain, header: DescribedImage) -> Deformation:
    # Some versions of convertwarp record no orientation.
    own = header if header.core.has_orientation else None

    def to_world(pair: Pair) -> Warp:
        source, target = Pair(pair.source, pair.target or own).both("an FSL field")
        if own is not None:
            # applywarp lays the field on the target from a corner, whatever the two headers say.
            to_indices = inverse(FSL.place(target).affine) @ FSL.place(own).affine
            laid = affine_in_mm(target.core) @ to_indices
            if voxels_apart(affine_in_mm(own.core), laid, own) > NEGLIGIBLE:
                warn_about(path, f"FSL lays it on the target away from its own place; {_ADVICE}")
        return chain.to_world(Pair(source, target))

    return Deformation(to_world, own)


def read_coefficients(path: str, image: DescribedImage) -> Deformation:
    """The header describes the reference's grid and the linear alignment, not this image."""
    header, flirt = image.header, image.core.sform
    lengths = np.array([header.qoffset_x, header.qoffset_y, header.qoffset_z])
    sizes = np.array([header.intent_p1, header.intent_p2, header.intent_p3])
    spacings = np.rint(header.pixdim[1:4])  # Of the knots, in the reference's voxels.
    counts = image.core.grid.shape
    if flirt is None or not all(0 < each < math.inf for each in (*lengths, *sizes, *spacings)):
        raise ValueError(
            "FNIRT's header is damaged: it needs an sform, and positive numbers in pixdim, qoffset"
            " and intent_p1 to intent_p3"
        )
    spare = counts - lengths / spacings
    if (lengths % 1).any() or spare.min() < 0 or spare.max() > 4:
        raise ValueError(
            f"FNIRT's header is damaged: {counts} knots that are {spacings.tolist()} voxels apart"
            f" do not fit a reference of shape {lengths.tolist()}"
        )
    _core.inverse(flirt)  # Refuses a singular one.
    shape = [int(length) for length in lengths]
    check_limit(path, 3 * 4 * math.prod(shape))

    def read_steps(mirrored: bool) -> list[ToolField | Floats]:
        order = SPLINE_ORDERS[header.intent_code]
        bases = [_basis(*each, order) for each in zip(shape, counts, spacings, strict=True)]
        placed = affine_of(np.diag(sizes))
        if mirrored:
            bases[0] = bases[0][::-1]
            placed[0] = -sizes[0], 0, 0, sizes[0] * (shape[0] - 1)
        coefficients = image.values(float).reshape(*counts, 3)
        # FSL adds the spline after the matrix. Turned by the matrix, it can come before.
        with np.errstate(all="ignore"):
            vectors = _evaluate(coefficients @ flirt[:3, :3].T, bases)
        return [flirt, ToolField(in_memory(vectors), placed, "displacements")]

    # FSL's x runs backwards in some images. The field follows the target, to share its grid.
    plain, mirrored = (ToolChain(path, FSL, partial(read_steps, each)) for each in (False, True))

    def to_world(pair: Pair) -> Warp:
        _, target = pair.both("a file of FNIRT's coefficients")
        steps = np.diag(FSL.place(target).affine)[:3]
        apart = abs(abs(steps) * target.core.grid.shape - sizes * lengths)
        if (apart > np.maximum(abs(steps), sizes)).any():
            warn_about(path, f"the target's field of view is not that of its reference; {_ADVICE}")
        return (mirrored if steps[0] < 0 else plain).to_world(pair)

    return Deformation(to_world)


def _basis(length: int, count: int, spacing: float, order: int) -> Floats:
    """Each knot's weight at each voxel. The first knot is outside, unless each voxel has one."""
    distance = abs(np.arange(length)[:, None] / spacing - np.arange(count) + (spacing > 1))
    outer = np.maximum((order + 1) / 2 - distance, 0) ** order
    inner = np.maximum((order - 1) / 2 - distance, 0) ** order
    return np.asarray((outer - (order + 1) * inner) / math.factorial(order))


def _evaluate(coefficients: Floats, bases: list[Floats]) -> Floats:
    """As float32, first axis fastest."""
    x, y, z = bases
    coarse = y @ np.einsum("kc,abcn->nkba", z, coefficients, optimize=True)
    return np.asarray((coarse.astype(np.float32) @ x.T.astype(np.float32)).T)
