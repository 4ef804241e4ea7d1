"""The library's advice names Python's arguments. This puts it in the command's own words."""

from __future__ import annotations

import re

# Each pattern is tied to its sentence, so that it cannot match within a file's name or text.
_IN_FLAGS = {
    r"choose with format=": "choose with --input-format",
    r"choose with series=": "choose with --series",
    r"choose with scan= from": "choose with --load-option scan=N from",
    r"; scan= replaces": "; --save-option scan=N replaces",
    r"; field= chooses": "; --load-option field=NAME chooses",
    r"set allow_outside$": "give --load-option allow_outside=true",
    r"See byteorder=$": "See --byteorder",
    r'with byteorder="(big|little)"': r"with --byteorder \1",
    r"with format='inplane' or 'tseries'$": "with --format inplane or tseries",
    r", or name a format$": ", or give --format",
    r"\bvectors=True needs": "--vectors needs",
    r"reorient turns them with vectors=True$": "reorient turns them with --vectors",
    r"; write img.affine = img.affine to keep only the sform$": (
        "; --xform qform keeps only the qform"
    ),
    r"; use the method ([a-z, ]+)$": r"; use --method \1",
    r"\bvoxel_size (must|is|needs)\b": r"--voxel-size \1",
    r"^shape (must|is|needs)\b": r"--shape \1",
    r"^(antialias|weights) (needs?) the method": r"--\1 needs --method",
    r"^version is for NIfTI": "--nifti-version is for NIfTI",
    r"^byteorder is for": "--byteorder is for",
    r"\btakes no option 'series'": "takes no --series",
    r"pass source \(the image that moves\) and target$": "give {target}",
    r"; pass source and target$": "; give {target}",
    r"; pass source$": "; name its source with --via",
    r"; pass as format one of": "; give as --transform-format one of",
    r"pass the reference that the warp was made for as target, and then resample onto any grid$": (
        "name the reference that the warp was made for with --via"
    ),
    r"if it maps target to source, invert the result$": "check whether it is to be inverted",
    r"pass (it|the field in Hz from topup --fout) to Warp.from_fieldmap$": r"give \1 as --fieldmap",
    r"which its meta lacks; load the series with its sidecar, or set that field$": (
        "and no sidecar that was read gives it"
    ),
    r"for those, pass modulate=False$": "for those, give --no-modulate",
    r"pass orig.mgz as the reference$": "give orig.mgz as --reference",
    r"pass the subject's orig.mgz": "give the subject's orig.mgz as --reference",
    r"; open it with load_vertex_data$": ", and is no surface",
    r"; values for vertices open with load_vertex_data$": "",
    # Only Python can follow these.
    r" \(see set_max_image_bytes\)$": "",
    r"\. If you know that to be right, accept it with img.affine = img.affine$": "",
    r"; save one of img.channels\(\)$": "",
    r"; pass a list of files$": "",
}


def in_flags(message: str, target_flag: str) -> str:
    """`target_flag` names the options that would give a transform its images."""
    flags = target_flag.replace("\\", r"\\")  # It may hold a file's name.
    for pattern, replacement in _IN_FLAGS.items():
        message = re.sub(pattern, replacement.format(target=flags), message)
    return message
