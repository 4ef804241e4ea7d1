"""Left is where the picture says it is."""

import itertools

import mrivox as mv
import nibabel as nib
import numpy as np
import pytest
from support.pictures import letters, panel_pixels, pixels, status

ORIENTATIONS = [
    "".join(codes)
    for axes in itertools.permutations(["LR", "PA", "IS"])
    for codes in itertools.product(*axes)
]


def marked(orientation):
    """A 24 x 30 x 36 mm box with a 6 mm cube at its left, front and top. nibabel turns it."""
    values = np.ones((24, 15, 12), np.uint8)
    values[3:9, 10:13, 9:11] = 2
    image = nib.Nifti1Image(values, np.diag([1.0, 2, 3, 1]))
    turn = nib.orientations.ornt_transform(
        *map(nib.orientations.axcodes2ornt, ("RAS", orientation))
    )
    return mv.load(image.as_reoriented(turn).to_bytes())


def view(image, *overlays, **options):
    colours = {1: "#0000ff", 2: "#ff0000"}
    return image.view(
        *overlays, label_map=colours, point=(5, 22, 27), space="world", crosshairs=False, **options
    )


def marker_boxes(figure):
    """In each panel, the left, bottom, width and height of the marker, as parts of the box."""
    rendered, boxes = pixels(figure), []
    for name in "coronal", "sagittal", "axial":
        shown = panel_pixels(figure, name, rendered)
        marker, box = (
            np.argwhere((shown == c).all(-1))[:, ::-1] for c in ([255, 0, 0], [0, 0, 255])
        )
        size = np.ptp(box, axis=0) + 1
        assert abs(np.diff(np.ptp(marker, axis=0))) <= 1  # The cube looks square.
        boxes.append([*(marker.min(0) - box.min(0)) / size, *(np.ptp(marker, axis=0) + 1) / size])
    return np.array(boxes)


def expected_boxes(radiological):
    x = 15 / 24 if radiological else 3 / 24
    return [
        [x, 27 / 36, 1 / 4, 1 / 6],
        [20 / 30, 27 / 36, 1 / 5, 1 / 6],
        [x, 20 / 30, 1 / 4, 1 / 5],
    ]


@pytest.mark.parametrize(
    ("orientation", "radiological"),
    [(each, False) for each in ORIENTATIONS] + [(each, True) for each in ORIENTATIONS[::9]],
)
def test_the_marker_is_on_the_left_in_every_orientation(orientation, radiological):
    figure = view(marked(orientation), radiological=radiological)
    np.testing.assert_allclose(marker_boxes(figure), expected_boxes(radiological), atol=0.03)
    sides = "R L" if radiological else "L R"
    found = [letters(figure, name) for name in ("coronal", "sagittal", "axial")]
    assert found == [f"{sides} I S", "P A I S", f"{sides} P A"]


@pytest.mark.parametrize("orientation", ["LAS", "PIR", "SLP"])
def test_an_overlay_in_another_orientation_and_unit(orientation):
    base = mv.Image(np.ones((48, 30, 36), np.uint8), np.diag([0.5, 1, 1, 1]))
    base.origin = 0.5, 0.5, 1
    overlay = marked(orientation)
    overlay.affine = np.diag([1000, 1000, 1000, 1]) @ overlay.affine
    overlay.units = "um", "s"
    figure = view(base.reorient("ILA"), (overlay, {"label_map": {2: "#ff0000"}}))
    np.testing.assert_allclose(marker_boxes(figure), expected_boxes(False), atol=0.03)


def test_the_default_side_can_be_set(monkeypatch):
    image = marked("RAS")
    monkeypatch.setenv("MRIVOX_RADIOLOGICAL", "1")
    assert letters(image.view(), "axial") == "R L P A"
    mv.set_radiological(False)
    assert letters(image.view(), "axial") == "L R P A"
    assert letters(image.view(radiological=True), "axial") == "R L P A"


def test_sides_are_not_stated_without_an_orientation():
    image = mv.Image(np.ones((4, 5, 6)))
    figure = image.view(radiological=True)
    assert letters(figure, "coronal") == "+i −i −k +k"
    assert "orientation not recorded" in status(figure)
    with pytest.warns(mv.FileWarning, match="records an orientation"):
        marked("RAS").view(image)
