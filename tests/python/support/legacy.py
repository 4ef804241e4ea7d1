"""What the tests of the legacy formats share."""

import contextlib
import shutil
import subprocess
import warnings
from pathlib import Path

import mrivox as mv
import nibabel
import numpy as np
import pytest

NIBABEL_DATA = Path(nibabel.__file__).parent / "tests" / "data"


def load_unoriented(path, **options):
    with pytest.warns(mv.FileWarning, match="left and right"):
        image = mv.load(path, **options)
    assert not image.has_orientation
    return image


@contextlib.contextmanager
def size_limit(size):
    before = mv.get_max_image_bytes()
    mv.set_max_image_bytes(size)
    try:
        yield
    finally:
        mv.set_max_image_bytes(before)


def octave(folder, script):
    """What `script` prints, run in `folder`."""
    program = shutil.which("octave-cli") or pytest.skip("Octave is not installed")
    command = [program, "--norc", "--no-history", "--eval", script]
    done = subprocess.run(command, cwd=folder, capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr
    return done.stdout.decode()


def damaged(content, rng, span):
    """`content` with one kind of damage within its first `span` bytes."""
    data = bytearray(content)
    at = int(rng.integers(min(span, len(data))))
    kind = rng.integers(6)
    if kind == 0:
        del data[int(rng.integers(len(data))) :]
    elif kind == 1:
        del data[at : at + int(rng.integers(1, 9))]
    elif kind == 2:
        words = [
            b"\xff\xff\xff\xff",
            b"\x7f\xff\xff\xff",
            b"\xff\xff\xff\x7f",
            bytes(4),
            b"\x7f\x80\0\0",
        ]
        data[at & ~3 : (at & ~3) + 4] = words[rng.integers(len(words))]
    elif kind == 3:
        data[at:at] = [b"-", b"e99", b"9999999999", b"\n", b" nan ", b"e999"][rng.integers(6)]
    else:
        for place in rng.integers(min(span, len(data)), size=rng.integers(1, 5)):
            data[place] = rng.integers(256 if kind == 4 else 20)
    return bytes(data)


def check_damage(file, source=None, *, rounds=200, span=1 << 30, seed=0, **options):
    """However `file` is damaged, `source` gives a sound image or FormatError, and both happen."""
    rng = np.random.default_rng(seed)
    content = file.read_bytes()
    refused = 0
    with size_limit(1 << 24), warnings.catch_warnings():
        warnings.simplefilter("ignore")
        mv.load(source or file, **options)
        for _ in range(rounds):
            file.unlink()  # Some file systems wait for the disk when a file is overwritten.
            file.write_bytes(damaged(content, rng, span))
            try:
                image = mv.load(source or file, **options)
            except mv.FormatError as error:
                assert str(file.parent.name) in str(error) or (source or file).name in str(error)
                refused += 1
            else:
                assert np.isfinite(image.affine).all()
                assert image.to_numpy().shape == image.shape
    file.write_bytes(content)
    assert refused > 0
