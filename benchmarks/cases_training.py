"""The drop-ins for nnU-Net, MONAI and TorchIO, each beside the same call to the library."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import mrivox as mv
import numpy as np
from data import Data
from harness import Case, Peer, assert_equal, optional
from memory import megabytes
from scipy import ndimage

EVEN = (1, 1, 1)


def agree(ours: Any, theirs: Any) -> None:
    """In every voxel, to 1e-4 of the range. A whole number may be truncated to the next."""
    if hasattr(theirs, "affine"):
        assert_equal(ours.affine, theirs.affine)
    ours, theirs = np.asarray(ours), np.asarray(theirs)
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    assert abs(ours - theirs).max() <= (1e-4 * np.ptp(theirs) if theirs.dtype.kind == "f" else 1)


def agree_but_for_ties(ours: Any, theirs: Any) -> None:
    assert (ours.shape, ours.dtype) == (theirs.shape, theirs.dtype)
    assert np.mean(ours != theirs) < 1e-3


def side_by_side(
    library: str,
    modules: tuple[Any, Any],
    name: str,
    call: Callable[[Any], Any],
    target: float | None = None,
    check: Callable[[Any, Any], None] = agree,
) -> Case:
    ours, theirs = (partial(call, module) for module in modules)
    targets = {library: target} if target else {}
    return Case(f"{library}: {name}", ours, {library: Peer(theirs, check)}, targets)


def smooth_noise(count: int, shape: tuple[int, ...]) -> Iterator[Any]:
    """Scores whose greatest changes every dozen voxels or so."""
    rng = np.random.default_rng(0)
    for _ in range(count):
        coarse = mv.Image(rng.normal(0, 5, [n // 12 for n in shape[::-1]]).astype(np.float32))
        yield coarse.resample(shape=shape[::-1], method="cubic").raw.T


@cache
def atlas(count: int, shape: tuple[int, ...]) -> Any:
    return np.argmax(list(smooth_noise(count, shape)), axis=0).astype(np.uint8)


def exporter() -> Callable[[Any], Any]:
    import torch
    from nnunetv2.utilities.plans_handling.plans_handler import PlansManager

    shape = (144, 192, 192)
    logits = torch.stack(
        [torch.from_numpy(each).half() for each in smooth_noise(40, (96, 128, 128))]
    )
    configuration = {
        "architecture": {},
        "spacing": [1.5, 1.5, 1.5],
        "resampling_fn_probabilities": "resample_data_or_seg_to_shape",
        "resampling_fn_probabilities_kwargs": {"order": 1, "force_separate_z": None},
    }
    plans = PlansManager(
        {
            "transpose_forward": [0, 1, 2],
            "transpose_backward": [0, 1, 2],
            "label_manager": "LabelManager",
            "configurations": {"3d": configuration},
        }
    )
    labels = {"background": 0} | {str(number): number for number in range(1, 40)}
    managers = plans, plans.get_configuration("3d"), plans.get_label_manager({"labels": labels})
    properties = {
        "spacing": EVEN,
        "shape_after_cropping_and_before_resampling": shape,
        "shape_before_cropping": shape,
        "bbox_used_for_cropping": [[0, length] for length in shape],
    }
    return lambda module: module.convert_predicted_logits_to_segmentation_with_correct_shape(
        logits, *managers, properties, False, torch.get_num_threads()
    )


def export_case(modules: tuple[Any, Any]) -> Case:
    def check(ours: Any, theirs: Any) -> None:
        agree_but_for_ties(ours, theirs)
        if sys.platform == "linux":
            commands = ([sys.executable, __file__, each.__name__] for each in modules)
            small, large = (float(subprocess.check_output(each)) for each in commands)
            case.remarks.append(f"memory grows by {small:.0f} MB, and nnU-Net's by {large:.0f} MB")

    name = "export 40 classes, 96×128×128 to 144×192×192"
    case = side_by_side("nnU-Net", modules, name, exporter(), 30, check)
    return case


def print_peak_of_export(module_name: str) -> None:
    """In a process of its own, counting from just before the work."""
    module, export = optional(module_name), exporter()
    Path("/proc/self/clear_refs").write_text("5")  # Resets the peak.
    before = megabytes("VmRSS")
    export(module)
    print(megabytes("VmHWM") - before)


def nnunet_cases(data: Data) -> Iterator[Case]:
    from mrivox.compat import nnunet
    from nnunetv2.imageio.simpleitk_reader_writer import SimpleITKIO
    from nnunetv2.inference import export_prediction
    from nnunetv2.preprocessing.resampling import default_resampling

    def case(name: str, array: Any, shape: Any, spacing: Any, target: float | None) -> Case:
        is_seg = "labels" in name
        call = (
            array[None].astype(np.float32),
            shape,
            spacing,
            EVEN,
            is_seg,
            1 if is_seg else 3,
            0,
            None,
        )
        return side_by_side(
            "nnU-Net",
            (nnunet, default_resampling),
            f"{name}, {'×'.join(map(str, array.shape))} to {'×'.join(map(str, shape))}",
            lambda module: module.resample_data_or_seg_to_shape(*call),
            target,
            agree_but_for_ties if is_seg else agree,
        )

    head = data.head.T[48:208, 32:224, 48:208]
    labels = atlas(14, head.shape)
    yield case("cubic", head, (200, 240, 200), EVEN, 60)
    yield case("14 labels", labels, (200, 240, 200), EVEN, 150)
    slices = ndimage.zoom(head[::5], (1, 2, 2), order=0)
    yield case("cubic, thick slices", slices, (40, 460, 384), (5, 0.6, 0.6), None)
    yield case(
        "14 labels, thick slices", atlas(14, slices.shape), (40, 460, 384), (5, 0.6, 0.6), None
    )
    yield export_case((nnunet, export_prediction))

    case_of_files = partial(side_by_side, "nnU-Net", (nnunet.ReaderWriter(), SimpleITKIO()))
    path = str(data.gzipped_by_nibabel("head"))
    yield case_of_files("read .nii.gz", lambda io: io.read_images([path])[0], check=assert_equal)


def monai_cases(data: Data) -> Iterator[Case]:
    from monai import transforms
    from mrivox.compat import monai

    path = data.gzipped_by_nibabel("head")
    head = transforms.LoadImage(ensure_channel_first=True)(path)
    case = partial(side_by_side, "MONAI", (monai, transforms))
    for size in 1.5, 0.8:
        yield case(f"Spacing, 256³ to {size} mm", lambda m, size=size: m.Spacing(size)(head), 10)
    yield case(
        "Spacing, nearest, 256³ to 1.5 mm",
        lambda module: module.Spacing(1.5, mode="nearest")(head),
        10,
        assert_equal,
    )
    loaders = transforms.LoadImage(monai.Reader), transforms.LoadImage()
    yield side_by_side(
        "MONAI", loaders, "read .nii.gz", lambda load: load(path), None, assert_equal
    )


def torchio_cases(data: Data) -> Iterator[Case]:
    import torchio as tio
    from mrivox.compat import torchio

    def case(name: str, image: Any, size: float, check: Any = agree) -> Case:
        name = f"Resample, {name}, 256³ to {size} mm"
        return side_by_side(
            "TorchIO", (torchio, tio), name, lambda m: m.Resample(size)(image), 5, check
        )

    path = data.gzipped_by_nibabel("head")
    head = tio.ScalarImage(path)
    floats = tio.ScalarImage(tensor=head.data.float(), affine=head.affine)
    labels = tio.LabelMap(tensor=(head.data // 100).byte(), affine=head.affine)
    for size in 1.5, 0.8:
        yield case("float32", floats, size)
        yield case("int16", head, size)
    yield case("label map", labels, 2, assert_equal)
    yield side_by_side(
        "TorchIO",
        (torchio.reader, tio.data.io.read_image),
        "read .nii.gz",
        lambda reader: tio.ScalarImage(path, reader=reader).data,
        check=assert_equal,
    )


def cases(data: Data) -> Iterator[Case]:
    groups = {"nnunetv2": nnunet_cases, "monai": monai_cases, "torchio": torchio_cases}
    for library, group in groups.items():
        if optional(library):
            yield from group(data)


if __name__ == "__main__":
    print_peak_of_export(sys.argv[1])
