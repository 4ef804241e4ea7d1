"""BIDS inheritance: which sidecars in a data set apply to an image."""

from __future__ import annotations

import itertools

from mrivox._base.errors import FormatError
from mrivox._io import places, sidecar
from mrivox._io.registry import SIDECAR_SUFFIXES

_ROOT_MARK = "dataset_description.json"


def applicable(stem: str) -> tuple[list[str], list[str]]:
    """The sidecars of an image, with the most specific last, and what to warn of."""
    folders = _folders_from_root(places.parent(stem))
    if not folders:
        note = f"no folder above {stem} has a {_ROOT_MARK}, so it inherits no sidecars"
        return sidecar.beside(stem), [note]
    levels = [(folder, places.listing(folder)) for folder in folders]
    found = []
    for suffix in SIDECAR_SUFFIXES:
        files = [file for level in levels for file in _in_folder(*level, stem, suffix)]
        # JSON files add up. Of tables, only the nearest counts.
        found += files if suffix == ".json" else files[-1:]
    return found, []


def _folders_from_root(folder: str) -> list[str]:
    """Empty outside a data set. Derivatives are data sets of their own, and inherit no further."""
    folders = [folder]
    while not places.present([places.child(folders[0], _ROOT_MARK)]):
        parent = places.parent(folders[0])
        if parent == folders[0]:
            return []
        folders.insert(0, parent)
    return folders


def _in_folder(folder: str, names: list[str], stem: str, suffix: str) -> list[str]:
    *entities, kind = places.file_name(stem).split("_")
    fitting = {}
    for name in names:
        *own, own_kind = name.split("_")
        if own_kind == kind + suffix and set(own) <= set(entities):
            fitting[name] = set(own)
    # BIDS allows one at each level. Where each of several narrows the last, the intent is plain.
    ordered = sorted(fitting, key=lambda name: len(fitting[name]))
    for wider, narrower in itertools.pairwise(ordered):
        if not fitting[wider] < fitting[narrower]:
            raise FormatError(
                f"{folder}: both {wider} and {narrower} apply to {places.file_name(stem)}, "
                "which BIDS does not allow"
            )
    return [places.child(folder, name) for name in ordered]
