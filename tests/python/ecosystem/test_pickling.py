import copy
import multiprocessing
import pickle

import mrivox as mv
import numpy as np
import pytest
from support.images import counting, oblique, write_with_nibabel

STORED = counting((20, 30, 40, 3), "i4")


@pytest.fixture
def path(tmp_path):
    return write_with_nibabel(tmp_path / "a.nii", STORED, slope=0.5, intercept=1)


STATES = {
    "lazy": lambda path: mv.load(path),
    "lazy, chosen and turned": lambda path: mv.load(
        path, volumes=[2, 0, 2], xform="qform"
    ).reorient("PIL"),
    "one lazy volume": lambda path: mv.load(path, volumes=1),
    "mapped": lambda path: mv.load(path, mmap=True),
    "strided": lambda path: mv.load(path, internal=False).slicer[::-2, 3:],
    "computed": lambda path: mv.load(path) > 100,
    "from bytes": lambda path: mv.load(path.read_bytes()),
}
CLONES = [copy.deepcopy, *(lambda x, p=p: pickle.loads(pickle.dumps(x, p)) for p in (2, 5))]


@pytest.mark.parametrize("state", STATES)
@pytest.mark.parametrize("clone", CLONES)
def test_clones_are_equal_and_independent(path, state, clone):
    image = STATES[state](path)
    image.header.descrip = "changed since loading"
    image.extensions.add("comment", "hello")
    image.meta["EchoTime"] = 0.03
    image.info.subject = "S01"
    image.spaces["ACPC"] = oblique()
    other = clone(image)
    assert other.loaded == image.loaded
    for name in "meta", "info", "path", "format", "native_header", "scale", "offset":
        assert getattr(other, name) == getattr(image, name)
    assert dict(other.header) == dict(image.header)
    assert list(other.extensions) == list(image.extensions)
    for name in image.spaces:
        np.testing.assert_array_equal(other.spaces[name].affine, image.spaces[name].affine)
    np.testing.assert_array_equal(other.to_numpy(), image.to_numpy(), strict=True)
    assert other.raw.flags.writeable and not np.shares_memory(other.raw, image.raw)


def test_header_only_images_grids_and_spaces_pickle():
    image = pickle.loads(pickle.dumps(mv.Image.header_only((2, 3), "c8", oblique())))
    assert (image.has_data, image.shape, image.dtype) == (False, (2, 3), "c8")
    assert pickle.loads(pickle.dumps(image.grid)).matches(image)
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(image.spaces["RAS"])).affine, oblique())


def test_an_unloaded_image_is_a_small_reference_that_notices_a_change(path):
    reference = pickle.dumps(mv.load(path))
    assert len(reference) < 2000
    write_with_nibabel(path, STORED + 1, slope=0.5, intercept=1)
    with pytest.raises(mv.FormatError, match="changed"):
        pickle.loads(reference)


def test_protocol_5_passes_the_voxels_without_a_copy(path):
    image = mv.load(path, internal=False).reorient("PIL")
    buffers = []
    stream = pickle.dumps(image, 5, buffer_callback=buffers.append)
    assert len(stream) < 4000
    other = pickle.loads(stream, buffers=buffers)
    assert np.shares_memory(other.raw, image.raw)
    np.testing.assert_array_equal(other, image)


def test_a_shallow_copy_shares_only_the_voxels(path):
    image = mv.load(path)
    other = copy.copy(image)
    other.header.descrip = "other"
    assert image.header.descrip == "" and np.shares_memory(other.raw, image.raw)


@pytest.mark.parametrize(
    "start", sorted({"fork", "spawn"} & {*multiprocessing.get_all_start_methods()})
)
def test_dataloader_workers_after_the_parent_used_threads(tmp_path, start):
    torch = pytest.importorskip("torch")
    stored = counting((128, 128, 64), "i4")
    mv.Image(stored, oblique()).save(tmp_path / "a.nii.gz", threads=2)
    loaded = mv.load(tmp_path / "a.nii.gz", internal=False, threads=2)
    loader = torch.utils.data.DataLoader(
        [mv.load(tmp_path / "a.nii.gz").reorient("LAS"), loaded.reorient("LAS")],
        batch_size=None,
        collate_fn=torch.from_dlpack,
        num_workers=1,
        multiprocessing_context=start,
        timeout=120,
    )
    assert [np.array_equal(batch, stored[::-1]) for batch in loader] == [True, True]
