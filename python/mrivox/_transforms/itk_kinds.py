"""What the parameters of each of ITK's linear transforms mean."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from mrivox._metadata.itk_placement import quaternion_matrix

if TYPE_CHECKING:
    from mrivox._transforms.alignment import Floats

COMPOSITE = "CompositeTransform"
# The kinds that are warps, and what `Warp._of_field` calls them.
WARPS = {
    "BSplineTransform": "spline",
    "DisplacementFieldTransform": "displacements",
    "BSplineSmoothingOnUpdateDisplacementFieldTransform": "displacements",
    "GaussianSmoothingOnUpdateDisplacementFieldTransform": "displacements",
}


def _turn(angle: float, axis: int) -> Floats:
    return quaternion_matrix(np.sin(angle / 2) * np.eye(3)[axis], np.cos(angle / 2))


def _plane_turn(angle: float) -> Floats:
    return _turn(angle, 2)[:2, :2]


def _euler(angles: Floats, fixed: Floats) -> Floats:
    """A fourth fixed parameter chooses the order of the turns."""
    x, y, z = map(_turn, angles, range(3))
    return z @ y @ x if fixed[3:].any() else z @ x @ y


def _versor(vector: Floats) -> Floats:
    vector = vector / max(1.0, float(np.linalg.norm(vector)))
    return quaternion_matrix(vector, np.sqrt(max(0.0, float(1 - vector @ vector))))


def _added(versor: Floats, scales: Floats, skews: Floats | float = 0) -> Floats:
    """Two of ITK's kinds add their scales and skews to the rotation, and do not multiply."""
    extra = np.diag(scales - 1)
    extra[~np.eye(3, dtype=bool)] = skews
    return _versor(versor) + extra


def _composed(versor: Floats, scales: Floats, skews: Floats) -> Floats:
    shear = np.eye(3)
    shear[np.triu_indices(3, 1)] = skews
    return _versor(versor) @ np.diag(scales) @ shear


class _Kind(NamedTuple):
    # A letter for each parameter: m for the matrix, t the translation, c the centre, - unused.
    layout: str
    # From those marked m, and the fixed parameters.
    matrix: Callable[[Floats, Floats], Floats]


def _of_any_rank(rank: int) -> dict[str, _Kind]:
    square, shift, center = "m" * rank**2, "t" * rank, "c" * rank
    affine = _Kind(square + shift, lambda m, _: m.reshape(rank, rank))
    return {
        "Affine": affine,
        "CenteredAffine": affine._replace(layout=square + center + shift),
        "FixedCenterOfRotationAffine": affine._replace(layout=square + shift + "-" * rank),
        "ScalableAffine": affine,
        "MatrixOffset": affine,
        "Identity": _Kind("", lambda *_: np.eye(rank)),
        "Translation": _Kind(shift, lambda *_: np.eye(rank)),
        "Scale": _Kind("m" * rank, lambda m, _: np.diag(m)),
        "ScaleLogarithmic": _Kind("m" * rank, lambda m, _: np.diag(np.exp(m))),
    }


_KINDS = {
    2: {
        **_of_any_rank(2),
        "Rigid2D": _Kind("mtt", lambda m, _: _plane_turn(m[0])),
        "Euler2D": _Kind("mtt", lambda m, _: _plane_turn(m[0])),
        "CenteredRigid2D": _Kind("mcctt", lambda m, _: _plane_turn(m[0])),
        "Similarity2D": _Kind("mmtt", lambda m, _: m[0] * _plane_turn(m[1])),
        "CenteredSimilarity2D": _Kind("mmcctt", lambda m, _: m[0] * _plane_turn(m[1])),
    },
    3: {
        **_of_any_rank(3),
        "Rigid3D": _of_any_rank(3)["Affine"],
        "Euler3D": _Kind("mmmttt", _euler),
        "CenteredEuler3D": _Kind("mmmcccttt", _euler),
        "QuaternionRigid": _Kind("mmmmttt", lambda m, _: quaternion_matrix(m[:3], m[3])),
        "Versor": _Kind("mmm", lambda m, _: _versor(m)),
        "VersorRigid3D": _Kind("mmmttt", lambda m, _: _versor(m)),
        "Similarity3D": _Kind("mmmtttm", lambda m, _: m[3] * _versor(m[:3])),
        "ScaleVersor3D": _Kind("mmmtttmmm", lambda m, _: _added(m[:3], m[3:])),
        "ScaleSkewVersor3D": _Kind("mmmttt" + "m" * 9, lambda m, _: _added(m[:3], m[3:6], m[6:])),
        "ComposeScaleSkewVersor3D": _Kind(
            "mmmttt" + "m" * 6, lambda m, _: _composed(m[:3], m[3:6], m[6:])
        ),
    },
}


def parse_name(name: str) -> tuple[str, int]:
    """The kind and the rank in a name such as AffineTransform_double_3_3, if it can be read."""
    # A spline that is not cubic has its order as a third number.
    match = re.fullmatch(r"([A-Za-z0-9]+)_[^\W\d]+_([23])_\2", name)
    if match and (match[1] in (COMPOSITE, *WARPS) or _short(match[1]) in _KINDS[int(match[2])]):
        return match[1], int(match[2])
    raise ValueError(
        f"the transform is {name[:80]!r}; only linear ones, displacement fields and cubic"
        " BSplineTransforms are read, in two or three dimensions"
    )


def _short(kind: str) -> str:
    return re.sub(r"Transform(Base)?$", "", kind)


def matrix_of(name: str, parameters: list[float], fixed: list[float]) -> Floats:
    """A 4×4 in LPS. One of two dimensions leaves z alone."""
    kind, rank = parse_name(name)
    layout, make = _KINDS[rank][_short(kind)]
    if len(parameters) != len(layout):
        raise ValueError(f"{kind} has {len(parameters)} parameters, not {len(layout)}")
    letters = np.array(list(layout), str)
    own, shift, center = (np.array(parameters)[letters == letter] for letter in "mtc")
    # Old files record no centre for a scaling.
    if (
        own.size
        and not center.size
        and (fixed or _short(kind) not in ("Scale", "ScaleLogarithmic"))
    ):
        if len(fixed) not in ((3, 4) if kind == "Euler3DTransform" else (rank,)):
            raise ValueError(f"{kind} has {len(fixed)} fixed parameters, not {rank}")
        center = np.array(fixed[:rank])
    matrix = np.eye(4)
    matrix[:rank, :rank] = linear = make(own, np.array(fixed))
    if shift.size:
        matrix[:rank, 3] += shift
    if center.size:
        matrix[:rank, 3] += center - linear @ center
    return matrix
