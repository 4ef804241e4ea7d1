"""Keeping all that has an entry for each volume true, as volumes are chosen or joined."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

from mrivox._base import _core
from mrivox._base.errors import warn
from mrivox._metadata import (
    afni_extension,
    labels,
    measurement_frame,
    mgh_tags,
    segments,
    volume_fields,
)
from mrivox._metadata.described import DescribedImage
from mrivox._metadata.extensions import Extension
from mrivox._metadata.units import SECONDS, unit_names

# Extensions that describe each volume in terms that only their own programs know: DICOM headers,
# XCEDE, Jim's, MiND's five, Caret's, CIFTI, frame timing and spectroscopy.
_BY_VOLUME = (2, 8, 10, 18, 20, 22, 24, 26, 30, 32, 34, 44)
_DCMSTACK = b"dcmmeta_version"


def chosen(image: DescribedImage, whole: _core.Image, indices: Sequence[int]) -> None:
    """`image` has these volumes of `whole`, and so far the description of them all."""
    count = whole.volume_count
    if len(indices) == count and all(index % count == at for at, index in enumerate(indices)):
        return
    notes = _follow_records(image.core, [(whole, indices)])
    # Making a description would cost more than the view did. Another shape shows the choice too.
    if image.has_description or image.core.meta or len(indices) == count:
        description = image.description
        description.chose_volumes = True
        if description.meta:
            notes += volume_fields.choose(description.meta, indices, count)
            notes += _drop_gradient_keys(description.meta)
            segments.choose_layers(description.meta, indices, count)
        scans = description.params.get("scans")
        if isinstance(scans, list) and len(scans) == count:
            description.params["scans"] = [scans[index] for index in indices]
    warn(*notes)


def stretch_time(image: DescribedImage, view: _core.Image, whole: _core.Image) -> None:
    """The volumes of `view` may lie several time steps of `whole` apart."""
    if isinstance(image.meta.get("RepetitionTime"), int | float):
        before, after = (each.header_values()["pixdim"][4] for each in (whole, view))
        if after > before > 0:
            image.meta["RepetitionTime"] *= round(after / before)


def joined(parts: Sequence[DescribedImage], core: _core.Image) -> DescribedImage:
    """`core` has all the volumes of `parts`, and so far the header of the first."""
    description = parts[0].description.copy()
    description.source = None
    description.is_mask = all(each.description.is_mask for each in parts)
    metas = [(description.meta, parts[0].core.volume_count)]
    metas += [(each.meta, each.core.volume_count) for each in parts[1:]]
    description.meta, notes = volume_fields.join(metas)
    scans = [each.description.params.get("scans") for each in parts]
    if all(isinstance(each, list) for each in scans):
        description.params["scans"] = [scan for each in scans for scan in each or ()]
    elif isinstance(scans[0], list):
        del description.params["scans"]
    if len(parts) > 1:
        notes += _drop_gradient_keys(description.meta)
        if segments.drop(description.meta):
            notes.append("the segments described other volumes, and are dropped")
        notes += _disagreements([each.core for each in parts])
        _gather_records(core, [each.core for each in parts[1:]])
        notes += _follow_records(core, [(p.core, range(p.core.volume_count)) for p in parts])
    warn(*notes)
    return DescribedImage(core, description)


def _drop_gradient_keys(meta: dict[str, Any]) -> list[str]:
    dropped = measurement_frame.drop_gradients(meta)
    return ["the DWMRI keys described other volumes, and are dropped"] * dropped


def _disagreements(cores: Sequence[_core.Image]) -> list[str]:
    notes = []
    headers = [each.header_values() for each in cores]
    intents = {
        tuple(each[f"intent_{part}"] for part in ("code", "p1", "p2", "p3")) for each in headers
    }
    if len(intents) > 1 and any(each[0] for each in intents):
        notes.append("the images differ in their intents, so the series has none")
    steps = [
        header["pixdim"][4] * seconds
        for core, header in zip(cores, headers, strict=True)
        if core.volume_count > 1 and (seconds := SECONDS.get(unit_names(header["xyzt_units"])[1]))
    ]
    if steps and max(steps) > min(steps) * (1 + 1e-4):
        notes.append("the series differ in their time steps, and the result states the first")
    return notes


def _gather_records(core: _core.Image, others: Sequence[_core.Image]) -> None:
    """Add the kinds of record that only later images have, to be followed or reported too."""
    records = {
        code: data
        for other in others
        for code, data in other.extensions
        if _is_by_volume(code, data)
    }
    own = core.extensions
    if added := [each for each in records.items() if each[0] not in dict(own)]:
        core.extensions = own + added


def _is_by_volume(code: int, data: bytes) -> bool:
    return code in (afni_extension.CODE, *_BY_VOLUME) or _DCMSTACK in data


def replaced(image: DescribedImage, template: _core.Image) -> None:
    """`image` has other volumes than the `template` whose metadata it took."""
    volume_fields.drop(image.meta, template.volume_count)
    measurement_frame.drop_gradients(image.meta)
    segments.drop(image.meta)
    if isinstance(image.description.params.get("scans"), list):
        del image.description.params["scans"]
    _follow_records(image.core, [])


def open_ended(core: _core.Image) -> list[str]:
    """`core` gives its header to a series of volumes yet to come. Returns what to warn of."""
    lost = [
        f"the {each.name} extension's entries for volumes are dropped, as a Writer cannot join them"
        for each in map(Extension._make, core.extensions)
        if (each.code == afni_extension.CODE and afni_extension.lists_volumes(each.data))
        or (
            labels.is_workbench(*each) and labels.workbench_with_volumes([], each.data) != each.data
        )
    ]
    lost += _follow_records(core, [])
    afni_extension.rewrite(core, afni_extension.without_sizes)
    return lost


def _follow_records(
    core: _core.Image, sources: Sequence[tuple[_core.Image, Sequence[int]]]
) -> list[str]:
    """Update or drop other programs' records. Returns what to warn of."""
    extensions, lost = [], []
    for each in map(Extension._make, core.extensions):
        if each.code == afni_extension.CODE and afni_extension.is_readable(each.data):
            data = afni_extension.with_volumes(_origins(sources, each.code), each.data, core.shape)
            extensions.append(Extension(each.code, data))
            timed_by_header = core.header_values()["slice_code"] > 0
            if afni_extension.has_slice_times(each.data) and not timed_by_header:
                lost += ["AFNI's time axis, with its slice timing,"] * (core.volume_count > 1)
        elif labels.is_workbench(*each):
            data = labels.workbench_with_volumes(_origins(sources, each.code), each.data)
            extensions.append(Extension(each.code, data))
        elif _is_by_volume(*each):
            lost.append(f"the {each.name} extension")
        else:
            extensions.append(each)
    if core.extensions:
        core.extensions = list(extensions)
    if tags := core.mgh_tags:
        core.mgh_tags, frames = mgh_tags.without(tags, mgh_tags.FRAMES)
        # FreeSurfer writes a blank record, with a matrix of zeros, unless it has more to say.
        if re.sub(rb"!\0+\x06@AutoAlign[ .0]+", b"", frames).strip(b"\0"):
            lost.append("FreeSurfer's record of the frames")
    return [f"{name} described other volumes, and is dropped" for name in dict.fromkeys(lost)]


def _origins(
    sources: Sequence[tuple[_core.Image, Sequence[int]]], wanted: int
) -> list[tuple[bytes, int]]:
    """For each volume, its source's extension with this code, and its index in that source."""
    volumes = []
    for core, indices in sources:
        data = next((data for code, data in core.extensions if code == wanted), b"")
        volumes += [(data, index % core.volume_count) for index in indices]
    return volumes
