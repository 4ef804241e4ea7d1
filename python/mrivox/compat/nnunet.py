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
    """nnU-Net's `SimpleITKIO`, with the voxels of NIfTI files read and written by mrivox.

    SimpleITK still reads the header, so the geometry has exactly the same values. The arguments and
    errors are those of `SimpleITKIO`.

    Example:
        >>> from mrivox.compat.nnunet import ReaderWriter
        >>> mv.zeros((4, 5, 6), np.uint8, np.eye(4)).save("case.nii.gz")
        >>> labels, properties = ReaderWriter().read_seg("case.nii.gz")
        >>> labels.shape
        (1, 6, 5, 4)
    """

    def read_images(self, image_fnames: Sequence[str]) -> Any:
        """Read the channels of one case.

        Args:
            image_fnames: The path of the file of each channel.

        Returns:
            A pair of one float32 array shaped (C, Z, Y, X), and nnU-Net's dict of properties, which
            has the spacing and the geometry.

        Raises:
            FormatError: The voxels of a NIfTI file are damaged. Any other error is nnU-Net's.

        Example:
            >>> from mrivox.compat.nnunet import ReaderWriter
            >>> mv.zeros((4, 5, 6), affine=np.diag([1, 1, 3, 1])).save("case_0000.nii.gz")
            >>> channels, properties = ReaderWriter().read_images(["case_0000.nii.gz"])
            >>> print(channels.shape, *properties["spacing"])
            (1, 6, 5, 4) 3.0 1.0 1.0
        """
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
        """Save a segmentation, in the place where its image lies.

        Args:
            seg: The labels, shaped (Z, Y, X).
            output_fname: The path of the file to write.
            properties: The dict that `read_images` gave for the image.

        Raises:
            OSError: A NIfTI file cannot be written. Any other error is nnU-Net's.

        Example:
            >>> from mrivox.compat.nnunet import ReaderWriter
            >>> mv.zeros((4, 5, 6), affine=np.diag([1, 1, 3, 1])).save("case_0000.nii.gz")
            >>> channels, properties = ReaderWriter().read_images(["case_0000.nii.gz"])
            >>> ReaderWriter().write_seg(channels[0] > 0, "case.nii.gz", properties)
            >>> mv.load("case.nii.gz").grid.matches("case_0000.nii.gz")
            True
        """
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
    """Resize an array or a tensor shaped (C, Z, Y, X), and keep its field of view.

    The arguments and errors are those of nnU-Net's function of this name.

    Returns:
        An array with the same channels and type, whose other lengths are `new_shape`.

    Example:
        >>> from mrivox.compat.nnunet import resample_data_or_seg_to_shape
        >>> data = np.array([0, 4], np.float32).reshape(1, 1, 1, 2)
        >>> finer = resample_data_or_seg_to_shape(data, (1, 1, 4), (1, 1, 1), (1, 1, 0.5), order=1)
        >>> finer.ravel().tolist()
        [0.0, 1.0, 3.0, 4.0]
    """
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
    """Turn a network's logits into labels on the grid of the original image.

    For plain labels, mrivox resamples the logits and takes their argmax in one pass, and so never
    holds the resampled logits in memory. The arguments and errors are those of nnU-Net's function
    of this name.

    Returns:
        The array of labels. With `return_probabilities`, a pair of that and the probabilities.

    Example:
        nnU-Net's predictor supplies these arguments. Here they are made by hand, for a tiny case.

        >>> from mrivox.compat import nnunet
        >>> from nnunetv2.utilities.plans_handling.plans_handler import PlansManager
        >>> configuration = {
        ...     "spacing": [1, 1, 2],
        ...     "architecture": {},
        ...     "resampling_fn_probabilities": "resample_data_or_seg_to_shape",
        ...     "resampling_fn_probabilities_kwargs": {"order": 1},
        ... }
        >>> plans = PlansManager({
        ...     "transpose_forward": [0, 1, 2],
        ...     "transpose_backward": [0, 1, 2],
        ...     "image_reader_writer": "SimpleITKIO",
        ...     "label_manager": "LabelManager",
        ...     "configurations": {"3d": configuration},
        ... })
        >>> dataset = {"labels": {"background": 0, "lesion": 1}, "file_ending": ".nii.gz"}
        >>> properties = {
        ...     "spacing": [1, 1, 1],
        ...     "shape_before_cropping": (1, 1, 4),
        ...     "shape_after_cropping_and_before_resampling": (1, 1, 4),
        ...     "bbox_used_for_cropping": [[0, 1], [0, 1], [0, 4]],
        ... }
        >>> logits = np.eye(2, dtype=np.float32).reshape(2, 1, 1, 2)
        >>> labels = plans.get_label_manager(dataset)
        >>> nnunet.convert_predicted_logits_to_segmentation_with_correct_shape(
        ...     logits, plans, plans.get_configuration("3d"), labels, properties
        ... ).tolist()
        [[[0, 0, 1, 1]]]
    """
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
    """Turn a network's logits into labels on the grid of the original image, and save them.

    This saves time and memory as `convert_predicted_logits_to_segmentation_with_correct_shape`
    does, and writes with the writer that the plans name. The arguments and errors are those of
    nnU-Net's function of this name.

    Example:
        nnU-Net's predictor supplies these arguments. Here they are made by hand, for a tiny case.

        >>> from mrivox.compat import nnunet
        >>> from nnunetv2.utilities.plans_handling.plans_handler import PlansManager
        >>> configuration = {
        ...     "spacing": [1, 1, 2],
        ...     "architecture": {},
        ...     "resampling_fn_probabilities": "resample_data_or_seg_to_shape",
        ...     "resampling_fn_probabilities_kwargs": {"order": 1},
        ... }
        >>> plans = PlansManager({
        ...     "transpose_forward": [0, 1, 2],
        ...     "transpose_backward": [0, 1, 2],
        ...     "image_reader_writer": "SimpleITKIO",
        ...     "label_manager": "LabelManager",
        ...     "configurations": {"3d": configuration},
        ... })
        >>> dataset = {"labels": {"background": 0, "lesion": 1}, "file_ending": ".nii.gz"}
        >>> properties = {
        ...     "spacing": [1, 1, 1],
        ...     "shape_before_cropping": (1, 1, 4),
        ...     "shape_after_cropping_and_before_resampling": (1, 1, 4),
        ...     "bbox_used_for_cropping": [[0, 1], [0, 1], [0, 4]],
        ... }
        >>> logits = np.eye(2, dtype=np.float32).reshape(2, 1, 1, 2)
        >>> mv.zeros((4, 1, 1), affine=np.eye(4)).save("case_0000.nii.gz")
        >>> properties |= nnunet.ReaderWriter().read_images(["case_0000.nii.gz"])[1]
        >>> nnunet.export_prediction_from_logits(
        ...     logits, properties, plans.get_configuration("3d"), plans, dataset, "case"
        ... )
        >>> mv.load("case.nii.gz").raw.ravel().tolist()
        [0, 0, 1, 1]
    """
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
