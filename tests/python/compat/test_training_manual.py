"""The steps in docs/training.md work, and change nothing in nnU-Net's real preprocessing."""

import json
import os
import pickle
import re
import shutil
import subprocess
import sys
from pathlib import Path

import mrivox as mv
import numpy as np
import pytest
from support.training import assert_close, assert_same, patches, random_affine, served

MANUAL = (Path(__file__).parents[3] / "docs" / "training.md").read_text("utf-8")


def example(word):
    (found,) = (
        each for each in re.findall(r"^```py\n(.*?)^```", MANUAL, re.S | re.M) if word in each
    )
    return found


def write_case(image, label, seed=0, sizes=(1, 1, 1), shape=(30, 28, 26)):
    rng = np.random.default_rng(seed)
    labels = np.pad(patches(rng, shape, 3), 2)
    voxels = labels * 100 + np.pad(rng.integers(1, 200, shape), 2)
    affine = random_affine(rng, sizes, upright=True)
    mv.Image(voxels.astype("i2"), affine).save(image)
    mv.Image(labels.astype("u1"), affine).save(label)


@pytest.mark.parametrize("library", ["monai", "torchio"])
def test_examples_run_on_our_kernels(library, tmp_path, monkeypatch):
    pytest.importorskip(library)
    monkeypatch.chdir(tmp_path)
    write_case("t1.nii.gz", "seg.nii.gz")
    with served():
        exec(example(f"compat.{library}"), {})


# The logging is set up in the workers too, which import the script.
PREPROCESS = """
import logging
from nnunetv2.experiment_planning import plan_and_preprocess_api as api

logging.basicConfig()
logging.getLogger("mrivox.compat").setLevel(logging.DEBUG)
if __name__ == "__main__":
    api.extract_fingerprints([1], num_processes=1)
    api.plan_experiments([1])
    api.preprocess([1], configurations=["3d_fullres"], num_processes=[1])
"""


def test_nnunet_preprocesses_a_data_set_in_the_same_way(tmp_path):
    nnunetv2 = pytest.importorskip("nnunetv2")
    import blosc2

    raw = tmp_path / "raw" / "Dataset001_Patches"
    (raw / "imagesTr").mkdir(parents=True)
    (raw / "labelsTr").mkdir()
    cases = [(1, 1, 1), (0.83, 1.2, 1.1), (0.5, 0.5, 0.5), (1, 0.91, 4.3), (1.31, 1, 0.77)]
    for seed, sizes in enumerate(cases):
        write_case(
            raw / f"imagesTr/{seed}_0000.nii.gz", raw / f"labelsTr/{seed}.nii.gz", seed, sizes
        )
    dataset = {
        "channel_names": {"0": "T1"},
        "labels": {"background": 0, "one": 1, "two": 2},
        "numTraining": len(cases),
        "file_ending": ".nii.gz",
        "overwrite_image_reader_writer": "SimpleITKIO",
    }
    (raw / "dataset.json").write_text(json.dumps(dataset))
    # Scripts in this folder import the copy, so the installed package stays as it is.
    shutil.copytree(nnunetv2.__path__[0], tmp_path / "nnunetv2")

    def run(script, output):
        (tmp_path / "script.py").write_text(script)
        folders = {"nnUNet_raw": str(raw.parent), "nnUNet_preprocessed": str(tmp_path / output)}
        done = subprocess.run(
            [sys.executable, "script.py"],
            cwd=tmp_path,
            env=os.environ | folders,
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stderr
        assert "passed on" not in done.stderr
        return tmp_path / output / raw.name

    theirs = run(PREPROCESS, "theirs")
    run(example("_mrivox.py"), "ours")
    with (tmp_path / "nnunetv2/preprocessing/resampling/default_resampling.py").open("r+") as file:
        source = file.read()
        file.seek(0)
        file.write(source + "\nresize = resize_segmentation = None  # So that using them fails.\n")
    ours = run(PREPROCESS, "ours")

    for name in "dataset_fingerprint.json", "nnUNetPlans.json":
        assert (ours / name).read_text() == (theirs / name).read_text()
    for seed in range(len(cases)):
        stems = [folder / "nnUNetPlans_3d_fullres" / str(seed) for folder in (ours, theirs)]
        assert_close(*(blosc2.open(f"{stem}.b2nd", mode="r")[:] for stem in stems))
        assert_same(*(blosc2.open(f"{stem}_seg.b2nd", mode="r")[:] for stem in stems))
        result, expected = (pickle.loads(Path(f"{stem}.pkl").read_bytes()) for stem in stems)
        np.testing.assert_equal(result.pop("class_locations"), expected.pop("class_locations"))
        assert result == expected


def test_the_script_for_prediction_reaches_the_fused_export(tmp_path, monkeypatch):
    pytest.importorskip("nnunetv2")
    import torch
    from nnunetv2.imageio.simpleitk_reader_writer import SimpleITKIO
    from nnunetv2.inference import predict_from_raw_data as predict
    from nnunetv2.utilities.plans_handling.plans_handler import PlansManager

    configuration = {
        "architecture": {},
        "spacing": [1.4, 1.2, 1.3],
        "patch_size": [32, 32, 32],
        "preprocessor_name": "DefaultPreprocessor",
        "normalization_schemes": ["ZScoreNormalization"],
        "use_mask_for_norm": [False],
    }
    for kind, order in ("data", 3), ("seg", 1), ("probabilities", 1):
        configuration[f"resampling_fn_{kind}"] = "resample_data_or_seg_to_shape"
        configuration[f"resampling_fn_{kind}_kwargs"] = {"is_seg": kind == "seg", "order": order}
    plans = PlansManager(
        {
            "transpose_forward": [1, 2, 0],
            "transpose_backward": [2, 0, 1],
            "image_reader_writer": "SimpleITKIO",
            "foreground_intensity_properties_per_channel": {"0": {}},
            "configurations": {"only": configuration},
        }
    )
    dataset = {"file_ending": ".nii.gz", "labels": {"background": 0, "one": 1, "two": 2}}
    torch.manual_seed(0)
    network = torch.nn.Conv3d(1, 3, 3, padding=1)
    predictor = predict.nnUNetPredictor(device=torch.device("cpu"), allow_tqdm=False)
    predictor.manual_initialization(
        network, plans, plans.get_configuration("only"), [network.state_dict()], dataset, "", None
    )
    write_case(tmp_path / "t1.nii.gz", tmp_path / "seg.nii.gz")
    case = SimpleITKIO().read_images([str(tmp_path / "t1.nii.gz")])
    expected = predictor.predict_single_npy_array(*case)
    assert len(np.unique(expected)) == 3

    monkeypatch.setattr(predict, "export_prediction_from_logits", None)
    monkeypatch.setattr(
        predict, "convert_predicted_logits_to_segmentation_with_correct_shape", None
    )
    exec(example("predict_entry_point"), {})
    with served():
        returned = predictor.predict_single_npy_array(*case)
        predictor.predict_single_npy_array(*case, output_file_truncated=str(tmp_path / "out"))
    for result in returned, mv.load(tmp_path / "out.nii.gz").raw.T:
        assert (result != expected).mean() < 1e-4
