"""The entries of `meta` that have a value for each volume."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

_PER_VOLUME = (
    # From the BIDS schema, version 1.11. Some may instead hold one number for all volumes.
    "DecayCorrectionFactor EchoTime FlipAngle FrameDuration FrameTimesStart FrequencyOffset"
    " InversionTime LabelingDuration PostLabelingDelay PromptRate RandomRate ReceiveGain"
    " RepetitionTimePreparation ScaleFactor ScatterFraction SinglesRate VascularCrushingVENC"
    " VolumeTiming"
    # FSL's tables, dcm2niix's own lists, and MRtrix's tables of a row for each volume.
    " bval bvec DecayFactor FrameReferenceTime InitialPostLabelDelay dw_scheme pe_scheme"
)
# The lists of BIDS and dcm2niix that are about something else, whatever their length.
_ABOUT_OTHER_THINGS = (
    "AcquisitionVoxelSize BackgroundSuppressionPulseTime BolusCutOffDelayTime"
    " ImageOrientationPatientDICOM LabelingOrientation MatrixSize MeasurementFrame"
    " NumberShots PharmaceuticalDoseAmount PharmaceuticalDoseTime PixelSize PulseSequenceTiming"
    " ReconFilterSize ReconMethodParameterValues ShimSetting SliceTiming SpectrometerFrequency"
    " TablePosition VOI"
)
_FIELDS, _OTHER_LISTS = frozenset(_PER_VOLUME.split()), frozenset(_ABOUT_OTHER_THINGS.split())
_AT_B0: dict[str, Any] = {"bval": 0.0, "bvec": [0.0, 0.0, 0.0]}


def numbers(value: Any) -> Any:
    """As an array; None unless it is one of real numbers."""
    try:
        array = np.asarray(value)
    except ValueError:
        return None
    return array if array.dtype.kind in "iuf" else None


def entries(meta: dict[str, Any], key: str, count: int) -> list[Any] | None:
    """The field's value for each of `count` volumes; None unless it lists just those."""
    value = meta.get(key)
    if key not in _FIELDS or not isinstance(value, list | tuple | np.ndarray):
        return None
    array = numbers(value)
    if key == "bvec":
        if array is None or array.shape not in ((3, count), (count, 3)):
            return None
        return list((array.T if array.shape == (3, count) else array).tolist())
    if key == "bval" and array is not None:
        value = array.ravel()
    listed = value.tolist() if isinstance(value, np.ndarray) else list(value)
    return listed if isinstance(listed, list) and len(listed) == count else None


def choose(meta: dict[str, Any], chosen: Sequence[int], count: int) -> list[str]:
    """Keep the entries of the `chosen` of `count` volumes. Returns what to warn of."""
    unknown = [key for key, value in meta.items() if _may_be_per_volume(key, value, count)]
    for key in meta:
        if (listed := entries(meta, key, count)) is not None:
            meta[key] = _in_form_of(meta[key], key, [listed[index] for index in chosen])
    return _notes_on_unknown(unknown)


def drop(meta: dict[str, Any], count: int) -> None:
    for key in [key for key in meta if entries(meta, key, count) is not None]:
        del meta[key]


def join(parts: Sequence[tuple[dict[str, Any], int]]) -> tuple[dict[str, Any], list[str]]:
    """The meta that is true of all these together, given each with its count of volumes.

    Also returns what to warn of.
    """
    first_count = parts[0][1]
    joined: dict[str, Any] = {}
    notes = []
    for key in dict.fromkeys(key for meta, _ in parts for key in meta):
        example = next(meta[key] for meta, _ in parts if key in meta)
        lists = [entries(meta, key, count) for meta, count in parts]
        agreed = all(_same(example, meta.get(key, example)) for meta, _ in parts)
        if not any(lists) and agreed and key not in _AT_B0:
            joined[key] = example
            continue
        lists = [own or _spread(key, *part) for own, part in zip(lists, parts, strict=True)]
        lacking = [number for number, each in enumerate(lists) if each is None]
        if not lacking:
            joined[key] = _in_form_of(example, key, [x for each in lists for x in each or ()])
        elif key in _FIELDS:
            notes.append(f"{key} is dropped: image {lacking[0]} does not give it for each volume")
    if "bval" in joined:
        bare = [str(number) for number, (meta, _) in enumerate(parts) if "bval" not in meta]
        if bare:
            notes.append(
                f"the volumes of image {', '.join(bare)} have no bval, and are taken as b=0"
            )
    unknown = [key for key in joined if _may_be_per_volume(key, joined[key], first_count)]
    return joined, notes + _notes_on_unknown(unknown * (len(parts) > 1))


def _spread(key: str, meta: dict[str, Any], count: int) -> list[Any] | None:
    """The entries of an image that has no list of its own."""
    if key in _FIELDS and key != "bvec" and isinstance(meta.get(key), int | float):
        return [meta[key]] * count
    if key in _AT_B0 and key not in meta:
        strengths = numbers(meta.get("bval", 0))
        # Scanners label their b=0 volumes with up to about 50 s/mm².
        if "bvec" not in meta and strengths is not None and (strengths <= 50).all():
            return [_AT_B0[key]] * count
    return None


def _in_form_of(example: Any, key: str, listed: list[Any]) -> Any:
    if key == "bvec":
        table = np.array(listed).T
        return table if isinstance(example, np.ndarray) else table.tolist()
    return np.array(listed) if isinstance(example, np.ndarray) else listed


def _same(first: Any, second: Any) -> bool:
    one, other = numbers(first), numbers(second)
    if one is None or other is None:
        return repr(first) == repr(second)
    return np.array_equal(one, other, equal_nan=True)


def _may_be_per_volume(key: str, value: Any, count: int) -> bool:
    if count == 1 or key in _FIELDS or key in _OTHER_LISTS or isinstance(value, str):
        return False
    array = numbers(value)
    return array is not None and array.shape[:1] == (count,)


def _notes_on_unknown(keys: list[str]) -> list[str]:
    return [
        f"meta[{key!r}] had as many entries as there were volumes, but is no field that is known "
        "to have one for each, so it was left as it is"
        for key in keys
    ]
