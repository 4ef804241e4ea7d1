"""The marks by which a header tells which tool's field it holds."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING

from mrivox._metadata import afni_extension
from mrivox._metadata.itk_placement import DISPLACEMENT, ITK_FORMATS, VECTOR

if TYPE_CHECKING:
    from mrivox._metadata.described import DescribedImage

# FSL's intent codes.
FSL_FIELD = 2006
SPLINE_ORDERS = {2007: 3, 2009: 2}
_SPM_DESCRIPTIONS = r"(Inverse )?Deformation( field| \(templ\. to\. ind\.\))?|Population to MNI"
_AFNI_LABELS = "x_delta~y_delta~z_delta"


def convention(image: DescribedImage) -> str | None:
    """The convention that the header settles."""
    header = image.header
    intent = header.intent_code
    if intent == FSL_FIELD:
        return "fsl-relative"
    if intent == DISPLACEMENT:
        return "itk"
    if intent == VECTOR:
        # Both tools put the components on the fifth axis.
        by_spm = header.intent_name == "Mapping"
        return None if image.core.ndim != 5 else "spm" if by_spm else "itk"
    if image.core.ndim == 5 and re.fullmatch(_SPM_DESCRIPTIONS, header.descrip):
        return "spm"
    return "afni" if _AFNI_LABELS in (afni_labels(image) or "") else None


def afni_labels(image: DescribedImage) -> str | None:
    """A text that has the names of the volumes. None if there is no sign of AFNI."""
    if image.source.format == "afni":
        return str(image.native_header.get("BRICK_LABS", ""))
    found = (data for code, data in image.core.extensions if code == afni_extension.CODE)
    return next((data.decode("latin-1") for data in found), None)


def foreign_tool(image: DescribedImage) -> str | None:
    """The tool that marked it, if its vectors are then not displacements in RAS."""
    intent = image.header.intent_code
    if intent in SPLINE_ORDERS:
        return "FSL"
    if intent != DISPLACEMENT and image.source.format in ITK_FORMATS:
        return "ITK"
    name = None if intent == DISPLACEMENT else convention(image)
    return name and name.partition("-")[0].upper()
