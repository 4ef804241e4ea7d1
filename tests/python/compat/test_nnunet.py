"""The drop-ins for nnU-Net, beside nnU-Net's own functions."""

import pickle
import tracemalloc

import nibabel as nib
import numpy as np
import pytest

pytest.importorskip("nnunetv2")

import mrivox as mv
import SimpleITK as sitk
import torch
from mrivox.compat import _nnunet_resizing, nnunet
from nnunetv2.imageio.simpleitk_reader_writer import SimpleITKIO
from nnunetv2.inference import export_prediction
from nnunetv2.preprocessing.resampling import default_resampling
from nnunetv2.utilities.plans_handling.plans_handler import PlansManager
from scipy import ndimage
from support.training import (
    ODD_FILES,
    ORDINARY_FILES,
    assert_close,
    assert_same,
    assert_same_outcome,
    passed_on,
    patches,
    served,
    write_nifti,
)

ours = nnunet.resample_data_or_seg_to_shape
theirs = default_resampling.resample_data_or_seg_to_shape
EVEN = (1, 1, 1)
SPACINGS = [EVEN, (5, 1, 1), (1, 4, 1), (1, 1, 3.5), (0.2, 1, 1)]


def random_call(seed):
    """A shape, and the arguments that follow the data."""
    rng = np.random.default_rng(seed)
    old, new = rng.integers(1 if seed % 7 == 0 else 4, 26, (2, 3))
    spacings = SPACINGS[seed % 5], EVEN
    return rng, tuple(old), (new, *(spacings if seed % 2 else spacings[::-1]))


def in_any_layout(rng, array):
    order = [0, *(rng.permutation(3) + 1)]
    return np.ascontiguousarray(array.transpose(order)).transpose(np.argsort(order))


@pytest.mark.parametrize("order", [0, 1, 2, 3])
@pytest.mark.parametrize("seed", range(20))
def test_images(seed, order):
    rng, shape, call = random_call(seed)
    # Each channel and slice has a range of its own, which the splines overshoot.
    data = rng.random((2, *shape)).round() * rng.uniform(1, 9, (2, shape[0], 1, 1)) + 3
    data = in_any_layout(rng, data.astype("f8" if seed % 3 == 0 else "f4"))
    options = {"order": order, "force_separate_z": [None, None, None, True][seed % 4]}
    with served(kernels=order > 0):
        result = ours(data, *call, **options)
    (assert_close if order else assert_same)(result, theirs(data, *call, **options))
    assert result.flags.c_contiguous


def test_every_choice_of_slice_along_a_thick_axis_is_the_same():
    for old in range(2, 26, 4):
        data = np.arange(old * 2, dtype="f4").reshape(1, old, 1, 2)
        for new in range(1, 50):
            call = data, (new, 1, 2), (5, 1, 1), EVEN, False, 1, 0, None
            assert_same(ours(*call), theirs(*call))


def test_half_tensors():
    logits = torch.randn(3, 9, 10, 11, generator=torch.Generator().manual_seed(0)).half()
    with served():
        result = ours(logits, (14, 9, 17), EVEN, EVEN, order=1)
    expected = theirs(logits, (14, 9, 17), EVEN, EVEN, order=1)
    assert result.dtype == expected.dtype
    np.testing.assert_allclose(result, expected, rtol=2**-10, atol=1e-6)
    assert (result != expected).mean() < 0.01


@pytest.mark.parametrize("seed", range(30))
def test_labels_differ_only_where_rounding_error_breaks_a_tie(seed):
    rng, shape, call = random_call(seed)
    seg = in_any_layout(rng, patches(rng, shape, 5)[None] - 1).astype(["f4", "i1", "i2"][seed % 3])
    with served():
        result = ours(seg, *call, True, 1, 0, None)
    expected = theirs(seg, *call, True, 1, 0, None)
    assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
    one_hot = (seg == np.arange(-1, 4)[:, None, None, None]).astype(float)
    scores = theirs(one_hot, *call, False, 1, 0, None)
    chosen = [np.take_along_axis(scores, each.astype(int) + 1, 0) for each in (result, expected)]
    np.testing.assert_allclose(*chosen, rtol=0, atol=1e-12)


@pytest.mark.parametrize("spacing", SPACINGS)
@pytest.mark.parametrize("shape", [(8, 8, 8), (4, 8, 16), (32, 8, 32)])
def test_exact_ties_between_labels_fall_the_same_way(shape, spacing):
    seg = np.random.default_rng(0).integers(-1, 4, (2, 16, 16, 16)).astype("f4")
    call = seg, shape, spacing, EVEN, True, 1, 0, None
    with served():
        result = ours(*call)
    assert_same(result, theirs(*call))


@pytest.mark.parametrize(
    ("reason", "dtype", "first", "options"),
    [
        ("not finite", "f4", np.nan, {"order": 1}),
        ("not finite", "f2", -np.inf, {"order": 1}),
        ("not finite", "f2", np.nan, {"order": 1}),
        ("int16", "i2", 0, {}),
        ("order is 5", "f4", 0, {"order": 5}),
        ("order is 3", "i2", 0, {"is_seg": True}),
        ("order_z", "f4", 0, {"order_z": 1, "force_separate_z": True}),
    ],
)
def test_what_is_passed_on(reason, dtype, first, options):
    data = np.random.default_rng(0).integers(0, 5, (1, 6, 7, 8)).astype(dtype)
    data.flat[0] = first
    call = data, (9, 9, 9), (4, 1, 1), EVEN
    with passed_on(reason):
        assert_same(ours(*call, **options), theirs(*call, **options))


def test_labels_are_passed_on_if_batchgenerators_has_its_earlier_rule(monkeypatch):
    monkeypatch.setattr(_nnunet_resizing, "_LABELS_ARE_VOTED", False)
    with passed_on("batchgenerators"):
        ours(np.zeros((1, 4, 4, 4), "i1"), (5, 5, 5), EVEN, EVEN, True, 1)


def test_an_unchanged_shape_gives_the_same_array():
    data = np.ones((1, 3, 4, 5), "f4")
    assert ours(data, np.array([3, 4, 5]), EVEN, EVEN) is data


class Prediction:
    """Logits, with all that nnU-Net's export needs to know of them."""

    def __init__(
        self, spacing=EVEN, dtype="f2", classes=6, regions=False, new=(23, 17, 29), **plan
    ):
        rng = np.random.default_rng(0)
        forward = plan.pop("forward", [2, 0, 1])
        logits = ndimage.gaussian_filter(rng.normal(0, 20, (classes, 15, 14, 13)), (0, 1, 1, 1))
        self.logits = torch.from_numpy(logits.astype(dtype))
        options = {"is_seg": False, "order": 1, "order_z": 0, "force_separate_z": None}
        configuration = {
            "architecture": {},
            "spacing": list(spacing),
            "resampling_fn_probabilities": "resample_data_or_seg_to_shape",
            "resampling_fn_probabilities_kwargs": options,
        }
        self.plans = PlansManager(
            {
                "transpose_forward": forward,
                "transpose_backward": np.argsort(forward).tolist(),
                "image_reader_writer": "SimpleITKIO",
                "label_manager": "LabelManager",
                "configurations": {"only": configuration | plan},
            }
        )
        self.dataset = {"file_ending": ".nii.gz", "labels": {"background": 0}}
        if regions:
            self.dataset["labels"] |= {
                str(n): [*range(n, classes + 1)] for n in range(1, classes + 1)
            }
            self.dataset["regions_class_order"] = [*range(1, classes + 1)]
        else:
            self.dataset["labels"] |= {str(n): n for n in range(1, classes)}
        self.properties = {
            "spacing": [0.8, 0.9, 0.7],
            "shape_after_cropping_and_before_resampling": new,
            "shape_before_cropping": tuple(length + 5 for length in new),
            "bbox_used_for_cropping": [[at, at + length] for at, length in enumerate(new)],
            "sitk_stuff": {"spacing": EVEN, "origin": (1, 2, 3), "direction": np.eye(3).ravel()},
        }

    def convert(self, module, probabilities=False):
        return module.convert_predicted_logits_to_segmentation_with_correct_shape(
            self.logits,
            self.plans,
            self.plans.get_configuration("only"),
            self.plans.get_label_manager(self.dataset),
            self.properties,
            probabilities,
            2,
        )

    def export(self, module, stem, probabilities):
        configuration = self.plans.get_configuration("only")
        module.export_prediction_from_logits(
            self.logits,
            self.properties,
            configuration,
            self.plans,
            self.dataset,
            str(stem),
            probabilities,
        )
        return mv.load(f"{stem}.nii.gz")


def assert_same_but_for_rounding(result, expected):
    assert (result.shape, result.dtype) == (expected.shape, expected.dtype)
    assert np.count_nonzero(result != expected) <= 1
    assert len(np.unique(expected)) > 2


@pytest.mark.parametrize("dtype", ["f2", "f4"])
@pytest.mark.parametrize("spacing", [*SPACINGS, (1, 1)])
@pytest.mark.parametrize("new", [(23, 17, 29), (4, 20, 9), (15, 14, 13), (70, 14, 13)])
def test_export(new, spacing, dtype, monkeypatch):
    monkeypatch.setattr(_nnunet_resizing, "_SLAB_BYTES", 1)
    prediction = Prediction(spacing, dtype, new=new)
    with served():
        result = prediction.convert(nnunet)
    assert_same_but_for_rounding(result, prediction.convert(export_prediction))


def test_logits_are_rounded_to_halves_before_the_argmax():
    prediction = Prediction()
    prediction.logits = prediction.logits / 4 + 500  # Halves are a quarter apart here.
    result, expected = prediction.convert(nnunet), prediction.convert(export_prediction)
    prediction.logits = prediction.logits.float()
    assert (prediction.convert(nnunet) != expected).mean() > 0.02
    assert (result != expected).mean() < 0.001


def test_export_of_over_255_classes():
    prediction = Prediction(classes=300, new=(9, 20, 11))
    with served():
        result = prediction.convert(nnunet)
    assert result.max() > 255
    assert_same_but_for_rounding(result, prediction.convert(export_prediction))


def test_export_does_not_hold_the_resampled_logits():
    prediction = Prediction(classes=40, new=(100, 100, 100))
    tracemalloc.start()
    try:
        prediction.convert(nnunet)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 4 * 100**3


@pytest.mark.parametrize("regions", [False, True])
@pytest.mark.parametrize("probabilities", [False, True])
def test_exported_files(tmp_path, regions, probabilities):
    prediction = Prediction(regions=regions)
    with served():
        result = prediction.export(nnunet, tmp_path / "ours", probabilities)
    expected = prediction.export(export_prediction, tmp_path / "theirs", probabilities)
    assert_same_but_for_rounding(result.raw, expected.raw)
    assert_same(result.affine, expected.affine)
    if probabilities:
        saved = [np.load(tmp_path / f"{name}.npz")["probabilities"] for name in ("ours", "theirs")]
        # A logit may round to the neighbouring half.
        np.testing.assert_allclose(*saved, rtol=0, atol=2e-3, strict=True)
        assert (abs(saved[0] - saved[1]) > 1e-4).mean() < 0.002


@pytest.mark.parametrize(
    "plan",
    [
        {"resampling_fn_probabilities_kwargs": {}, "dtype": "f4"},
        {
            "resampling_fn_probabilities_kwargs": {
                "order": 1,
                "order_z": 1,
                "force_separate_z": None,
            }
        },
        {
            "resampling_fn_probabilities": "resample_torch_fornnunet",
            "resampling_fn_probabilities_kwargs": {},
        },
    ],
)
def test_export_follows_other_plans(plan):
    prediction = Prediction((5, 1, 1), **plan)
    assert_same_but_for_rounding(prediction.convert(nnunet), prediction.convert(export_prediction))


def assert_same_reading(result, expected):
    assert_same(result[0], expected[0])
    assert result[0].flags.c_contiguous and result[0].flags.writeable
    assert repr(result[1]) == repr(expected[1])


@pytest.mark.parametrize("suffix", [".nii", ".nii.gz"])
@pytest.mark.parametrize("kind", ORDINARY_FILES)
def test_reading(tmp_path, kind, suffix):
    path = write_nifti(tmp_path / f"image{suffix}", kind)
    with served(kernels=False):
        result = nnunet.ReaderWriter().read_seg(path)
    assert_same_reading(result, SimpleITKIO().read_seg(path))


@pytest.mark.parametrize(
    "kinds",
    [[kind] for kind in ODD_FILES]
    + [["u1", "scaled i2", "f8"], ["i2", "series"], ["i2", "metres"], ["i2", "NaN"], []],
    ids=" and ".join,
)
def test_reading_odd_files_and_several(tmp_path, kinds):
    paths = [write_nifti(tmp_path / f"{kind}.nii.gz", kind) for kind in kinds]
    assert_same_outcome(
        lambda: nnunet.ReaderWriter().read_images(paths),
        lambda: SimpleITKIO().read_images(paths),
        assert_same_reading,
    )


@pytest.mark.parametrize(
    ("reason", "fields"),
    [
        ("negative", {"pixdim": [1, 2, -2, 2, 1, 1, 1, 1], "qform_code": 0}),
        ("vectors", {"intent_code": 1007}),
    ],
)
def test_headers_that_itk_reads_otherwise_with_the_voxels(tmp_path, reason, fields):
    path = tmp_path / "image.nii"
    nib.save(nib.Nifti1Image(np.ones((5, 6, 7), "f4"), np.diag([2, 2, 2, 1])), path)
    content = path.read_bytes()
    header = nib.Nifti1Header(content[:348])
    for name, value in fields.items():
        header[name] = value
    path.write_bytes(header.binaryblock + content[348:])
    with passed_on(reason):
        result = nnunet.ReaderWriter().read_seg(str(path))
    assert_same_reading(result, SimpleITKIO().read_seg(str(path)))


def test_a_file_that_is_cut_short_is_refused(tmp_path):
    path = tmp_path / "image.nii.gz"
    mv.Image(np.random.default_rng(0).random((30, 30, 30)), np.eye(4)).save(path)
    path.write_bytes(path.read_bytes()[:-5000])
    with pytest.raises(mv.FormatError):
        nnunet.ReaderWriter().read_images([str(path)])


@pytest.mark.parametrize("largest", [3, 255])
@pytest.mark.parametrize("kind", ["i2", "one slice", "metres", "no transform", "two axes"])
def test_writing(tmp_path, kind, largest):
    data, properties = SimpleITKIO().read_seg(write_nifti(tmp_path / "image.nii.gz", kind))
    seg = np.asfortranarray(data[0] % 3).astype(int)
    seg[0, 0, 0] = largest
    paths = [str(tmp_path / name) for name in ("ours.nii.gz", "theirs.nii.gz")]
    with passed_on("three axes") if kind == "two axes" else served(kernels=False):
        nnunet.ReaderWriter().write_seg(seg, paths[0], properties)
    SimpleITKIO().write_seg(seg, paths[1], properties)
    result, expected = map(nib.load, paths)
    assert_same(result.dataobj, expected.dataobj)
    for name, value in expected.header.items():
        if value.dtype.kind == "f":
            np.testing.assert_allclose(result.header[name], value, 1e-6, 1e-7, err_msg=name)
        elif name != "regular":  # Unused since ANALYZE.
            np.testing.assert_array_equal(result.header[name], value, name)


def test_other_formats_are_passed_on(tmp_path):
    path = str(tmp_path / "image.nrrd")
    data, properties = SimpleITKIO().read_seg(write_nifti(tmp_path / "image.nii", "u1"))
    with passed_on("write_seg"):
        nnunet.ReaderWriter().write_seg(data[0], path, properties)
    assert_same(sitk.GetArrayFromImage(sitk.ReadImage(path)), data[0].astype("u1"))
    with passed_on("read_images"):
        assert_same(nnunet.ReaderWriter().read_seg(path)[0], data)


def test_workers_get_our_reader_and_plans_get_a_name_that_works_anywhere():
    assert type(pickle.loads(pickle.dumps(nnunet.ReaderWriter()))) is nnunet.ReaderWriter
    assert nnunet.ReaderWriter.__name__ == "SimpleITKIO"
