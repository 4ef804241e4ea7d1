"""Float64 references for sampling, made of scipy and plain numpy."""

import numpy as np
from scipy import ndimage
from scipy.spatial.transform import Rotation

ORDERS = {"nearest": 0, "linear": 1, "quadratic": 2, "cubic": 3}
BLENDS = ["linear", "quadratic", "cubic"]
PICKS = ["nearest", "heaviest", "label"]
METHODS = BLENDS + PICKS
EDGES = ["extend", "fill"]
SCIPY_EDGES = ["nearest", "reflect", "mirror", "constant"]


def noise(shape, dtype="f4", seed=0):
    """Values across the whole range of a narrow integer type, else up to a thousand or so."""
    rng = np.random.default_rng(seed)
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return np.asfortranarray(rng.uniform(-1000, 1000, shape).astype(dtype))
    limits = np.iinfo(dtype)
    values = rng.integers(limits.min, limits.max, shape, dtype, endpoint=True)
    return np.asfortranarray(values)


def points_around(shape, count=300, margin=1.5, seed=1):
    """In and around an image, with some coordinates exactly on voxel centres and faces."""
    rng = np.random.default_rng(seed)
    points = rng.uniform(-margin, np.array(shape[:3]) - 1 + margin, (count, 3))
    return np.where(rng.random((count, 3)) < 0.25, np.round(2 * points) / 2, points)


def is_inside(shape, points):
    return ((points >= -0.5) & (points < np.array(shape[:3]) - 0.5)).all(-1)


def rigid(degrees, shift=(0, 0, 0), zoom=1):
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_euler("xyz", degrees, degrees=True).as_matrix() * zoom
    matrix[:3, 3] = shift
    return matrix


def grid_points(shape, matrix):
    return np.moveaxis(np.indices(shape), 0, -1) @ matrix[:3, :3].T + matrix[:3, 3]


def by_corners(data, points, method, edge, fill, weights):
    last = np.array(data.shape) - 1
    points = (points.clip(0, last) if edge == "extend" else points)[:, None]
    corners = np.floor(points).astype(int) + np.indices((2, 2, 2)).T.reshape(8, 3)
    nearest = corners.clip(0, last)
    index = tuple(np.moveaxis(nearest, -1, 0))
    values = np.where((nearest == corners).all(-1), data[index], fill)
    shares = (1 - np.abs(points - corners)).prod(-1) * weights[index]
    total = shares.sum(1)
    if method == "linear":
        result = (shares * values).sum(1) / np.where(total > 0, total, 1)
    elif method == "heaviest":
        result = values[np.arange(len(values)), 7 - shares.round(12)[:, ::-1].argmax(1)]
    else:
        votes = ((values[:, :, None] == values[:, None]) * shares[:, None]).sum(2).round(12)
        result = np.where(votes == votes.max(1, keepdims=True), values, np.inf).min(1)
    return np.where(total > 0, result, fill)


def reference(data, points, method, edge="extend", fill=0, weights=None):
    """What sampling a 3-D array should give."""
    data = np.asarray(data, float)
    flat = points.reshape(-1, 3)
    if weights is not None or method == "label":
        weights = np.ones(data.shape) if weights is None else weights
        values = by_corners(data, flat, method, edge, fill, weights)
    else:
        order = ORDERS.get(method, 0)
        mode = "grid-constant" if edge == "fill" else "mirror" if order > 1 else "nearest"
        values = ndimage.map_coordinates(data, flat.T, order=order, mode=mode, cval=fill)
    if edge == "extend":
        values[~is_inside(data.shape, flat)] = fill
    return values.reshape(points.shape[:-1])


def lanczos_weights(positions, length, edge):
    """A row of weights on the voxels for each position, from the definition."""
    mode = {"nearest": "edge", "reflect": "symmetric", "mirror": "reflect", "constant": "reflect"}
    voxels = np.pad(np.eye(length), [(40, 40), (0, 0)], mode.get(edge, "constant"))
    if edge == "nearest":  # Far out, the value is the edge's own.
        positions = np.where(positions < -3, 0, positions)
        positions = np.where(positions > length + 2, length - 1, positions)
    if edge == "mirror" and length == 1:
        positions = 0 * positions
    distances = positions[:, None] - np.arange(-40, length + 40)
    weights = np.sinc(distances) * np.sinc(distances / 3) * (abs(distances) < 3)
    return weights @ voxels, weights.sum(1)


def axis_weights(positions, length, method, edge):
    """The weights on the voxels of one axis, and the sum of those and the fill's."""
    if method == "lanczos":
        return lanczos_weights(positions, length, edge)
    order = ORDERS[method]
    mode = {"fill": "grid-constant", "extend": "mirror" if order > 1 else "nearest"}.get(edge, edge)
    # scipy's prefilter for "reflect" is inexact on short axes, so they are repeated first.
    copies = 20 if edge == "reflect" and order > 1 else 0
    units = np.pad(np.eye(length), [(0, 0), (0, 2 * copies * length)], "symmetric")
    columns = [ndimage.map_coordinates(u, [positions], order=order, mode=mode) for u in units]
    return np.transpose(columns), np.ones(len(positions))


def separable_reference(data, points, methods, edge="extend", fill=0):
    """For any mix of methods, and any edge."""
    flat = points.reshape(-1, 3)
    weights, sums = [], []
    for k in range(3):
        # The points of an aligned grid share a few positions on each axis.
        positions, of_point = np.unique(flat[:, k], return_inverse=True)
        rows, totals = axis_weights(positions, data.shape[k], methods[k], edge)
        weights.append(rows[of_point])
        sums.append(totals[of_point])
    planes = np.tensordot(weights[0], np.asarray(data, float), 1)
    values = np.einsum("py,py->p", np.einsum("pyz,pz->py", planes, weights[2]), weights[1])
    if edge == "fill":
        values += fill * (np.prod(sums, 0) - np.prod([each.sum(1) for each in weights], 0))
        for k in range(3):
            if methods[k] == "lanczos":
                values[(flat[:, k] < -3) | (flat[:, k] >= data.shape[k] + 2)] = fill
            elif "lanczos" in methods:
                reach = {"nearest": 0.5, "linear": 1}.get(methods[k], 12)
                values[(flat[:, k] < -reach) | (flat[:, k] >= data.shape[k] - 1 + reach)] = fill
    elif edge == "extend":
        values[~is_inside(data.shape, flat)] = fill
    elif edge == "constant":
        values[((flat < 0) | (flat > np.array(data.shape) - 1)).any(1)] = fill
    return values.reshape(points.shape[:-1])


def assert_close(actual, expected, data, share=1e-4):
    """Within a share of the data's range, with NaN and infinities in the same places."""
    finite = np.asarray(data, float)[np.isfinite(data)]
    assert np.shape(actual) == np.shape(expected)
    tolerance = share * (np.ptp(finite) or abs(finite[0]))
    np.testing.assert_allclose(np.asarray(actual, float), expected, rtol=0, atol=tolerance)
