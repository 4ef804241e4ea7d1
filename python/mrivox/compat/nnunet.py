"""Drop-ins for nnU-Net's reader, its resampling and its export, with nnU-Net's numbers."""

from __future__ import annotations

import copy
import inspect
from collections.abc import Sequence
from functools import partial
from types import SimpleNamespace
from typing import TYPE_CHECKING, Any

import numpy as np

from mrivox import from_sitk
from mrivox._base import errors

errors.require("nnunetv2", "nnunet")

import SimpleITK as sitk
import torch
from nnunetv2.configuration import ANISO_THRESHOLD, default_num_processes
from nnunetv2.imageio.simpleitk_reader_writer import SimpleITKIO
from nnunetv2.inference import export_prediction
from nnunetv2.preprocessing.resampling import default_resampling
from nnunetv2.utilities.label_handling.label_handling import LabelManager

from mrivox.compat._itk_reading import read_as_itk
from mrivox.compat._library import attempt, require
from mrivox.compat._nnunet_resizing import best_classes, resized
from mrivox.compat._tensors import threads

if TYPE_CHECKING:
    from numpy.typing import NDArray

__all__ = [
    "ReaderWriter",
    "convert_predicted_logits_to_segmentation_with_correct_shape",
    "export_prediction_from_logits",
    "resample_data_or_seg_to_shape",
]


class ReaderWriter(SimpleITKIO):
    """nnU-Net's `SimpleITKIO`, with the voxels of NIfTI files read and written by mrivox."""

    def read_images(self, image_fnames: Sequence[str]) -> Any:
        """The channels as one float32 array shaped (C, Z, Y, X), and their properties."""
        with attempt("read_images"):
            require(len(image_fnames), "there are no files")
            channels, headers = zip(*map(read_as_itk, image_fnames), strict=True)
            found = {
                "spacing": [each.GetSpacing() for each in headers],
                "origin": [each.GetOrigin() for each in headers],
                "direction": [each.GetDirection() for each in headers],
            }
            require(len({each.GetSize() for each in headers}) == 1, "the shapes differ")
            require(all(map(self._check_all_same, found.values())), "the files do not line up")
            properties = {
                "sitk_stuff": {name: values[0] for name, values in found.items()},
                "spacing": list(np.abs(found["spacing"][0][2::-1])),
            }
            if len(channels) == 1:
                return channels[0].astype(np.float32, copy=False), properties
            return np.concatenate(channels, dtype=np.float32, casting="unsafe"), properties
        return super().read_images(image_fnames)

    def write_seg(self, seg: NDArray[Any], output_fname: str, properties: dict[str, Any]) -> None:
        """Save labels shaped (Z, Y, X), where the image that gave `properties` lies."""
        with attempt("write_seg"):
            geometry = properties["sitk_stuff"]
            require(seg.ndim == len(geometry["spacing"]) == 3, "there are not three axes")
            require(str(output_fname).endswith((".nii", ".nii.gz")), "the file is not NIfTI")
            dtype = np.uint8 if seg.max() < 255 else np.uint16
            image = sitk.GetImageFromArray(seg.astype(dtype, copy=False))
            image.SetSpacing(geometry["spacing"])
            image.SetOrigin(geometry["origin"])
            image.SetDirection(geometry["direction"])
            from_sitk(image).save(output_fname, threads=threads())
            return
        super().write_seg(seg, output_fname, properties)


# The planner writes this name into the plans, which must also work where there is no mrivox.
ReaderWriter.__name__ = SimpleITKIO.__name__


def resample_data_or_seg_to_shape(
    data: Any,
    new_shape: Sequence[int],
    current_spacing: Sequence[float],
    new_spacing: Sequence[float],
    is_seg: bool = False,
    order: int = 3,
    order_z: int = 0,
    force_separate_z: bool | None = False,
    separate_z_anisotropy_threshold: float = ANISO_THRESHOLD,
) -> Any:
    """nnU-Net's function of this name: a (C, Z, Y, X) array or tensor, resized to `new_shape`."""
    array = _as_array(data)
    separate, thick_axis = default_resampling.determine_do_sep_z_and_axis(
        force_separate_z, current_spacing, new_spacing, separate_z_anisotropy_threshold
    )
    if array.shape[1:] != tuple(new_shape):
        with attempt("resample_data_or_seg_to_shape"):
            require(order_z == 0 or not separate, f"order_z is {order_z}")
            return resized(array, new_shape, is_seg, order, thick_axis)
    return default_resampling.resample_data_or_seg(
        array, new_shape, is_seg, thick_axis, order, separate, order_z=order_z
    )


def convert_predicted_logits_to_segmentation_with_correct_shape(
    predicted_logits: Any,
    plans_manager: Any,
    configuration_manager: Any,
    label_manager: Any,
    properties_dict: dict[str, Any],
    return_probabilities: bool = False,
    num_threads_torch: int = default_num_processes,
) -> Any:
    """nnU-Net's function of this name. For plain labels, the resampled logits are never held."""
    return export_prediction.convert_predicted_logits_to_segmentation_with_correct_shape(
        predicted_logits,
        plans_manager,
        *_stand_ins(configuration_manager, label_manager, return_probabilities),
        properties_dict,
        return_probabilities,
        num_threads_torch,
    )


def export_prediction_from_logits(
    predicted_array_or_file: Any,
    properties_dict: dict[str, Any],
    configuration_manager: Any,
    plans_manager: Any,
    dataset_json_dict_or_file: dict[str, Any] | str,
    output_file_truncated: str,
    save_probabilities: bool = False,
    num_threads_torch: int = default_num_processes,
) -> None:
    """nnU-Net's function of this name, which also saves the result with the plans' writer."""
    dataset = dataset_json_dict_or_file
    if isinstance(dataset, str):
        dataset = export_prediction.load_json(dataset)
    configuration, labels = _stand_ins(
        configuration_manager, plans_manager.get_label_manager(dataset), save_probabilities
    )
    plans = copy.copy(plans_manager)
    plans.get_label_manager = lambda _: labels
    export_prediction.export_prediction_from_logits(
        predicted_array_or_file,
        properties_dict,
        configuration,
        plans,
        dataset,
        output_file_truncated,
        save_probabilities,
        num_threads_torch,
    )


def _stand_ins(configuration: Any, labels: Any, probabilities: bool) -> tuple[Any, Any]:
    """A configuration and a label manager with which nnU-Net's own export runs on our kernels.

    It resamples by the one and takes the argmax by the other. To fuse the two steps, the first
    does both and the second nothing. The cropping and transposing stay nnU-Net's.
    """
    planned = configuration.resampling_fn_probabilities
    known = (default_resampling.resample_data_or_seg_to_shape, resample_data_or_seg_to_shape)
    if getattr(planned, "func", None) not in known:
        return configuration, labels
    resample: Any = partial(resample_data_or_seg_to_shape, **planned.keywords)
    if type(labels) is LabelManager and not labels.has_regions and not probabilities:
        resample = partial(_segment, resample, labels)
        labels = copy.copy(labels)
        labels.convert_logits_to_segmentation = lambda segmentation: segmentation
    stand_in = SimpleNamespace(spacing=configuration.spacing, resampling_fn_probabilities=resample)
    return stand_in, labels


def _segment(resample: Any, labels: Any, logits: Any, shape: Sequence[int], *spacings: Any) -> Any:
    options = {name: each.default for name, each in inspect.signature(resample).parameters.items()}
    separate, thick_axis = default_resampling.determine_do_sep_z_and_axis(
        options["force_separate_z"], *spacings, options["separate_z_anisotropy_threshold"]
    )
    with attempt("the fused argmax"):
        is_linear = options["order"] == 1 and not options["is_seg"]
        require(is_linear and not (separate and options["order_z"]), "the orders are not 1 and 0")
        require(len(logits) == labels.num_segmentation_heads, "the classes are not the labels")
        return best_classes(_as_array(logits), shape, thick_axis)
    return labels.convert_logits_to_segmentation(resample(logits, shape, *spacings))


def _as_array(data: Any) -> Any:
    return data.numpy() if isinstance(data, torch.Tensor) else data
