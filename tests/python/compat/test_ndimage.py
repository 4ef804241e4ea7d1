"""mrivox.compat.ndimage against scipy."""

import inspect
import logging

import numpy as np
import pytest
from mrivox.compat import _scipy_positions
from mrivox.compat import ndimage as ours
from scipy import ndimage
from scipy.spatial.transform import Rotation
from support.sampling import noise
from support.scipy_calls import assert_same_array, compare, kernel_calls

MODES = ["constant", "grid-constant", "nearest", "mirror", "reflect", "grid-mirror"]
TYPES = ["f4", "f8", "u1", "i1", "i2", "u2", "i4", "u4", ">i2", ">f4"]
TURN = Rotation.from_euler("xyz", [10, 15, 20], degrees=True).as_matrix()
VOLUME = np.ascontiguousarray(noise((12, 9, 10)))


def check(name, *args, **kwargs):
    exact = kwargs.pop("exact", kwargs.get("order") == 0)
    functions = getattr(ours, name), getattr(ndimage, name)
    return compare(*functions, assert_same_array, *args, exact=exact, **kwargs)


def each_call(array, rng):
    """A call of each kind, some of whose positions lie beyond the edge."""
    count = array.ndim
    matrix = np.eye(count) + rng.uniform(-0.3, 0.3, (count, count))
    centre = (np.array(array.shape) - 1) / 2
    shape = tuple(rng.integers(5, 16, count).tolist())
    offset = centre - matrix @ (np.array(shape) - 1) / 2 + rng.uniform(-0.4, 0.4, count)
    points = (centre * rng.uniform(-1.5, 3.5, (7, 30, count))).transpose(2, 0, 1)
    yield "affine_transform", (array, matrix, offset, shape), {}
    yield "affine_transform", (array, rng.uniform(0.5, 1.5, count), -1.37), {}
    yield "shift", (array, rng.uniform(-3, 3, count)), {}
    yield "zoom", (array, rng.uniform(0.6, 2, count)), {}
    yield "zoom", (array, rng.uniform(0.6, 2, count)), {"grid_mode": True}
    yield "map_coordinates", (array, points.astype(rng.choice(["f4", "f8"]))), {}


@pytest.mark.parametrize("name", ours.__all__)
def test_signatures_are_scipys(name):
    def bare(function):
        return [
            (p.name, p.kind, p.default) for p in inspect.signature(function).parameters.values()
        ]

    assert bare(getattr(ours, name)) == bare(getattr(ndimage, name))


def test_other_names_are_scipys():
    assert ours.gaussian_filter is ndimage.gaussian_filter
    assert not hasattr(ours, "__path__") and not hasattr(ours, "no_such_name")


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("mode", MODES)
def test_ordinary_calls_run_on_our_kernels(mode, order):
    rng = np.random.default_rng([order, MODES.index(mode)])
    for seed, dtype in enumerate(TYPES):
        array = noise(rng.integers(6, 14, rng.integers(1, 4)), dtype.lstrip(">"), seed).astype(
            dtype
        )
        array = [array, np.ascontiguousarray(array), array[::-1].T][rng.integers(3)]
        cval = rng.choice([0, 100, 7.7, -300.25])
        cut = mode == "grid-constant" and order > 1 and array.dtype.kind != "f" and cval % 1
        for name, args, more in each_call(array, rng):
            check(name, *args, order=order, mode=mode, cval=cval, served=not cut, **more)


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("mode", MODES)
def test_short_axes_and_round_numbers(mode, order):
    """Here most positions lie on an edge or on a tie."""
    rng = np.random.default_rng([order, MODES.index(mode)])
    options = {"order": order, "mode": mode, "cval": 50, "served": None}
    for seed in range(25):
        array = noise(rng.integers(1, 8, rng.integers(1, 4)), rng.choice(["f4", "f8"]), seed)
        steps = rng.choice([-1, 0.1, 1 / 3, 0.5, 0.7, 1, 1.5, 2], array.ndim)
        moves = rng.choice([-7.5, -1, -0.5, -0.3, 0, 0.5, 1, 2.1], array.ndim)
        check("affine_transform", array, steps, moves, (11,) * array.ndim, **options)
        check("affine_transform", array, np.diag(steps)[::-1], moves, (11,) * array.ndim, **options)
        check("shift", array, moves, **options)
        check("zoom", array, abs(steps) * 3, grid_mode=seed % 2, **options)
        check("map_coordinates", array, rng.integers(-30, 30, (array.ndim, 99)) / 2, **options)


@pytest.mark.parametrize("order", [0, 1, 3])
def test_last_planes_that_rounding_puts_outside(order):
    lost = 0
    for old in range(4, 40):
        array = np.ones((old, 6, 6), "f4")
        for new in range(old + 1, 60, 3):
            result = check("zoom", array, (new / old, 1, 1), order=order)
            lost += not result[-1].any()
    assert lost > 10


@pytest.mark.parametrize("order", [0, 1, 3])
def test_faces_that_rounding_puts_partly_outside(order):
    ragged = 0
    for seed in range(20):
        rng = np.random.default_rng(seed)
        turn = Rotation.from_rotvec(rng.normal(size=3)).as_matrix()
        nearly_same = np.linalg.inv(turn) @ turn
        array = np.ones((9, 8, 7), "f4")
        face = check("affine_transform", array, nearly_same, rng.normal(0, 3e-16, 3), order=order)[
            0
        ]
        ragged += face.any() and not face.all()
    assert ragged > 5


def test_points_just_outside_and_just_short_of_a_tie():
    points = np.array(
        [[-1e-12, 0, 4, 4 + 1e-12, 1.5 - 1e-12, 1.5, -0.5, -0.5 - 1e-12, 4.5 - 1e-12]]
    )
    for mode in MODES:
        for order in 0, 1:
            check("map_coordinates", np.arange(1.0, 6), points, order=order, mode=mode)


def test_ties_fall_as_scipys_do():
    labels = noise((20, 6, 6), "u1")
    for new in range(21, 120):
        check("zoom", labels, (new / 20, 1, 1), order=0, grid_mode=new % 2, mode="nearest")
    check("affine_transform", labels, [0.5] * 3, order=0)
    check("affine_transform", labels, [0.5, 1, 1], [-1e-5, 0, 0], order=0)
    check("affine_transform", labels, np.eye(3), 0.5 - 1e-12, order=0, served=False)


def test_a_scipy_that_fuses_products_gets_the_doubtful_calls(monkeypatch):
    monkeypatch.setattr(_scipy_positions, "_fuses_products", lambda: True)
    check("zoom", VOLUME, 1.5, served=False)
    check("affine_transform", VOLUME, TURN, 0.123)


@pytest.mark.parametrize("output", ["u1", "i1", "i2", "u2", "i4", "i8"])
@pytest.mark.parametrize("dtype", ["u1", "i1", "i2", "u2", "i4", "f4", "f8"])
def test_halves_round_away_from_zero(dtype, output):
    array = noise((12, 9, 10), dtype)
    if array.dtype.kind == "f":
        array = np.round(array / 4) / 2
        check("shift", array, 1, output, order=0)
    check("shift", array, (0.5, 0, 0), output, order=1, exact=True)
    check("affine_transform", array, np.eye(3)[::-1] / 2, output=output, order=1, exact=True)
    check("map_coordinates", array, np.indices((9, 9, 9)) / 2, output, order=1, exact=True)


@pytest.mark.filterwarnings("ignore:It is recommended")
@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("output", ["f4", "f8", "u1", "i4", ">f4", ">i2"])
def test_output_arrays_and_types(output, order):
    rng = np.random.default_rng(order)
    for name, args, more in each_call(VOLUME, rng):
        expected = check(name, *args, output=np.dtype(output), order=order, cval=-3.5, **more)
        whole = np.full((*expected.shape[::-1], 2), 9, output)
        out = whole[..., 0].T
        with kernel_calls() as calls:
            assert getattr(ours, name)(*args, output=out, order=order, cval=-3.5, **more) is out
        assert calls and (whole[..., 1] == 9).all()
        assert_same_array(out.copy(), expected)


def test_an_output_that_is_the_input():
    mine, theirs = VOLUME.copy(), VOLUME.copy()
    ours.shift(mine, 1.3, mine, order=1)
    np.testing.assert_array_equal(mine, ndimage.shift(theirs, 1.3, theirs, order=1))


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
def test_values_that_are_not_finite(value, order):
    array = VOLUME.copy()
    array[5, 4, 3] = value
    for name, args, more in each_call(array, np.random.default_rng(0)):
        check(name, *args, order=order, served=order == 0, **more)
        check(name, *args, order=order, output="i2", served=False, **more)
        args = (VOLUME, *args[1:])
        check(name, *args, order=order, cval=value, **more)
        check(name, *args, order=order, cval=value, mode="grid-constant", served=order == 0, **more)
        check(name, *args, order=order, cval=value, output="u1", served=False, **more)


def test_points_that_are_not_finite():
    points = np.array([[1.2, np.nan, np.inf, -np.inf]] * 3)
    check("map_coordinates", VOLUME, points, cval=3, served=False)


@pytest.mark.parametrize("order", [0, 1, 3])
def test_unusual_input(order):
    for array, served in [
        (np.ma.masked_less(VOLUME, 0), True),
        (VOLUME.tolist(), True),
        (np.frombuffer(b"-" + VOLUME.tobytes(), "f4", offset=1).reshape(VOLUME.shape), True),
        (np.broadcast_to(VOLUME[0], VOLUME.shape), True),
        (VOLUME > 0, order == 0),
        (VOLUME.astype("i8"), True),
        (abs(VOLUME).astype("u8"), True),
        (VOLUME.astype("i8") + 2**60, False),
        (VOLUME * 1e35, order == 0),
        (VOLUME.astype("f2"), False),
        (VOLUME.astype(np.longdouble), False),
        (VOLUME * 1j, False),
        (VOLUME[:0], False),
        (np.float64(3), False),
    ]:
        check("affine_transform", array, TURN, 0.4, order=order, served=served)
        check("map_coordinates", array, np.full((3, 4), 2.3), order=order, served=served)
    check("zoom", VOLUME > 0, 1.5, "f4", order=order)
    check("map_coordinates", VOLUME, np.indices((4, 5, 6)) - 1, order=order)


@pytest.mark.parametrize("order", range(4))
@pytest.mark.parametrize("mode", MODES)
def test_further_axes_are_carried_through(mode, order):
    series = noise((7, 8, 9, 6))
    matrix = np.eye(4)
    matrix[:3, :3] = TURN
    options = {"order": order, "mode": mode, "cval": 20}
    check("affine_transform", series, matrix, (0.3, -1, 2, 0), **options)
    check("zoom", series, (1, 1.7, 1.2, 0.8), **options)
    if order < 2:  # scipy's splines in five axes are slow.
        check("shift", series[..., None], (0, 1.3, 0, -0.6, 0), **options)
        check("shift", series, 0.3, served=False, **options)


@pytest.mark.parametrize(
    "options",
    [
        {"order": 4},
        {"order": 6},
        {"order": -1},
        {"order": 1.0},
        {"order": None},
        {"mode": "wrap"},
        {"mode": "grid-wrap"},
        {"mode": "edge"},
        {"mode": ["nearest"]},
        {"prefilter": False},
        {"cval": "3"},
        {"cval": 1j},
        {"output": "bool"},
        {"output": bool},
        {"output": complex},
    ],
    ids=str,
)
def test_other_options_get_scipys_answer_or_error(options):
    for name, args, more in each_call(VOLUME, np.random.default_rng(0)):
        check(name, *args, served=False, **options, **more)


@pytest.mark.parametrize(
    ("name", "args"),
    [
        ("affine_transform", (np.zeros((3, 3)),)),
        ("affine_transform", (np.ones((3, 3)),)),
        ("affine_transform", ([1, 0, 1],)),
        ("affine_transform", (np.ones((4, 4)),)),
        ("affine_transform", (np.eye(2),)),
        ("affine_transform", (TURN[:, :2], 0, (5, 5))),
        ("affine_transform", (TURN, (1, 2))),
        ("affine_transform", (TURN, "a")),
        ("affine_transform", (TURN, 500)),
        ("affine_transform", (TURN, 1e12)),
        ("affine_transform", (TURN, np.nan)),
        ("affine_transform", (TURN, 0, (3, 0, 3))),
        ("affine_transform", (TURN, 0, (3, -1, 3))),
        ("affine_transform", (TURN, 0, (3.0, 3.0, 3.0))),
        ("affine_transform", (TURN, 0, [3, 3, 3], np.zeros((3, 3, 3)))),
        ("map_coordinates", ([1, 2, 3],)),
        ("map_coordinates", (np.ones((2, 5)),)),
        ("map_coordinates", (np.ones((3, 0)),)),
        ("map_coordinates", (np.ones((3, 5), complex),)),
        ("shift", ((1, 2),)),
        ("shift", (np.inf,)),
        ("shift", (1, np.zeros(3))),
        ("zoom", (1,)),
        ("zoom", (0,)),
        ("zoom", (-1,)),
        ("zoom", (np.inf,)),
    ],
)
def test_other_arguments_get_scipys_answer_or_error(name, args):
    check(name, VOLUME, *args, served=False)


def test_homogeneous_matrices():
    matrix = np.eye(4)
    matrix[:3] = np.column_stack([TURN, [1, 2, 0.6]])
    check("affine_transform", VOLUME, matrix, 100)
    check("affine_transform", VOLUME, matrix[:3].tolist(), output_shape=np.array([5, 1, 1]))


def test_the_log_says_why_a_call_was_passed_on(caplog):
    with caplog.at_level(logging.DEBUG, "mrivox.compat"):
        ours.zoom(VOLUME, 2)
        ours.zoom(VOLUME, 2, order=5)
    assert caplog.messages == ["zoom is passed on: the order is 5"]
