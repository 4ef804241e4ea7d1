"""The one table of formats: their names, their suffixes and the files that make up an image."""

from __future__ import annotations

from typing import NamedTuple

from mrivox._base import _core

COMPRESSIONS = (".gz", ".bz2", ".zst")
BZIP2_MAGIC = (b"BZh",)
# The second begins a frame that is skipped, as in the files of pzstd.
ZSTD_MAGIC = (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18")
SIDECAR_SUFFIXES = (".json", ".bval", ".bvec")


class Format(NamedTuple):
    """Suffixes are in lower case, and leave out any compression."""

    # Within `_io.formats`. Blank if the core reads and writes the format.
    module: str = ""
    # The suffixes that choose this format when saving.
    suffixes: tuple[str, ...] = ()
    # What the name of a new file ends in. None if the format is only read.
    new_suffix: str | None = None
    # Where the header has a file of its own: its suffix, then those that the voxels may have.
    halves: tuple[str, ...] = ()
    # Other files under the same stem, which are read if they are there.
    extras: tuple[str, ...] = ()
    # An image is a folder, whose name is all stem.
    is_folder: bool = False
    # A file is read along with others that its name does not tell, such as those of a session.
    needs_neighbors: bool = False
    # Its module is asked only about files that start with one of these.
    magic: tuple[bytes, ...] = (b"",)
    # Its header is text, with key-value pairs, and may name the files that hold the voxels.
    has_text_header: bool = False


_PAIR = (".hdr", ".img")

# Detection lists the formats in this order.
FORMATS = {
    "nifti": Format(suffixes=_core.formats["nifti"], new_suffix=".nii.gz", halves=_PAIR),
    "analyze": Format(new_suffix=".hdr", halves=_PAIR, extras=(".mat",)),
    "mgh": Format(suffixes=_core.formats["mgh"], new_suffix=".mgz"),
    "mriimage": Format(new_suffix="", is_folder=True),
    "nrrd": Format(
        suffixes=_core.formats["nrrd"],
        new_suffix=".nrrd",
        halves=(".nhdr", ".raw", ".raw.gz"),
        has_text_header=True,
    ),
    "metaimage": Format(
        suffixes=_core.formats["metaimage"],
        new_suffix=".mha",
        halves=(".mhd", ".raw", ".zraw"),
        has_text_header=True,
    ),
    "dicom": Format("dicom"),
    "ge": Format("ge.signa"),
    "pmag": Format("ge.pmag", needs_neighbors=True),
    "vanatomy": Format("mrvista.vanatomy"),
    "fsfast": Format("fsfast", halves=(".hdr", ".bshort", ".bfloat"), needs_neighbors=True),
    "mrstruct": Format("mrvista.mrstruct", suffixes=(".mat",), new_suffix=".mat"),
    "inplane": Format("mrvista.inplane", new_suffix=".mat", needs_neighbors=True),
    "tseries": Format("mrvista.tseries", new_suffix=".mat", needs_neighbors=True),
    "coranal": Format("mrvista.coranal", needs_neighbors=True),
    "map": Format("mrvista.map", needs_neighbors=True),
    "afni": Format("through_nibabel.afni", halves=(".head", ".brik")),
    "minc": Format("through_nibabel.minc"),
    "parrec": Format("through_nibabel.parrec", halves=(".par", ".rec")),
    "ecat": Format("through_nibabel.ecat"),
    "picture": Format("picture"),
    "bzip2": Format("packed", magic=BZIP2_MAGIC),
    "zstd": Format("packed", magic=ZSTD_MAGIC),
}

IN_CORE = [name for name, format in FORMATS.items() if not format.module]
IN_PYTHON = [name for name, format in FORMATS.items() if format.module]
WITH_TEXT_HEADER = [name for name, format in FORMATS.items() if format.has_text_header]
WRITTEN = [name for name, format in FORMATS.items() if format.new_suffix is not None]


def format_named(name: str) -> Format:
    if name not in FORMATS:
        raise ValueError(f"unknown format {name!r}; choose from {', '.join(FORMATS)}")
    return FORMATS[name]
