"""Reading and writing."""

from __future__ import annotations

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import mrivox as mv
import nibabel as nib
import numpy as np
import SimpleITK as sitk
from data import Data
from harness import Case, Peer, assert_equal, optional
from isal import isal_zlib

medrs = optional("medrs")


def read_nibabel(path: Path) -> Any:
    # By default nibabel maps a plain file, which reads nothing.
    return np.asanyarray(nib.load(path, mmap=False).dataobj)


def same_as_sitk(ours: Any, theirs: Any) -> None:
    assert_equal(ours, sitk.GetArrayViewFromImage(theirs).T)


def readers(path: Path) -> dict[str, Peer]:
    peers = {
        "nibabel": Peer(lambda: read_nibabel(path)),
        "SimpleITK": Peer(lambda: sitk.ReadImage(path, imageIO="NiftiImageIO"), same_as_sitk),
    }
    if medrs:
        peers["medrs"] = Peer(lambda: medrs.load(str(path)).to_numpy_native())
    return peers


def bare_inflate(path: Path) -> tuple[str, Any]:
    packed = path.read_bytes()

    def inflate() -> None:
        stream = isal_zlib.decompressobj(31)
        for start in range(0, len(packed), 1 << 17):
            stream.decompress(memoryview(packed)[start : start + (1 << 17)])

    return "bare inflate", inflate


def memory_copy(array: Any) -> tuple[str, Any]:
    return "memory copy", lambda: array.copy(order="K")


def header_case(name: str, path: Path, target: float) -> Case:
    def describe(image: Any) -> tuple[Any, Any]:
        return image.shape, image.affine

    def check(ours: Any, theirs: Any) -> None:
        assert ours[0] == theirs[0]
        assert_equal(ours[1], theirs[1])

    def read_start() -> bytes:
        with open(path, "rb", buffering=0) as file:
            return file.read(1024)

    peers = {"nibabel": Peer(lambda: describe(nib.load(path)), check)}
    limit = ("open and read 1 KiB", read_start)
    return Case(name, lambda: describe(mv.load(path)), peers, {"nibabel": target}, limit)


def read_case(name: str, path: Path, targets: dict[str, float], limit: Any) -> Case:
    return Case(name, lambda: mv.load(path).raw, readers(path), targets, limit)


def plain_reads(data: Data) -> Iterator[Case]:
    small, head = data.plain("small"), data.plain("head")
    yield read_case("Read the small .nii", small, {"nibabel": 3}, memory_copy(read_nibabel(small)))
    case = read_case("Read the large .nii", head, {"np.fromfile": 1}, memory_copy(data.head))
    case.peers["np.fromfile"] = Peer(
        lambda: np.fromfile(head, np.int16, offset=352).reshape(data.head.shape, order="F")
    )
    yield case
    peers = {
        "nibabel": Peer(lambda: nib.load(head).get_fdata(dtype=np.float32)),
        "SimpleITK": Peer(lambda: sitk.ReadImage(head, sitk.sitkFloat32), same_as_sitk),
    }
    if medrs:
        peers["medrs"] = Peer(lambda: medrs.load(str(head)).to_numpy())
    yield Case(
        "Read the large .nii as float32",
        lambda: mv.load(head).to_numpy(np.float32),
        peers,
        {"nibabel": 1.3},
        ("conversion in memory", lambda: data.head.astype(np.float32)),
    )


def gzipped_reads(data: Data) -> Iterator[Case]:
    theirs, ours = data.gzipped_by_nibabel("head"), data.gzipped_by_us("head")
    targets = {"SimpleITK": 1.5, "nibabel": 2}
    yield read_case("Read a .nii.gz that nibabel wrote", theirs, targets, bare_inflate(theirs))
    yield read_case("Read a .nii.gz that we wrote", ours, {"SimpleITK": 2.3}, bare_inflate(ours))
    series = data.gzipped_by_us("series")
    one_volume = data.gzipped_by_us("small")
    yield Case(
        "Last volume of a .nii.gz that we wrote",
        lambda: mv.load(series).volume(-1).raw,
        {"nibabel": Peer(lambda: nib.load(series).dataobj[..., -1])},
        {"nibabel": 20},
        bare_inflate(one_volume),
    )


def write_case(data: Data) -> Case:
    path = data.plain("head")
    ours, theirs, itk = mv.load(path, internal=False), nib.load(path), sitk.ReadImage(path)
    theirs = nib.Nifti1Image(data.head, theirs.affine, theirs.header)
    remarks = []

    def writer(name: str, write: Any) -> Any:
        target = data.scratch(f"{name}.nii.gz")
        return lambda: (write(str(target)), target)[1]

    def peer(name: str, write: Any) -> Peer:
        def check(our_file: Path, their_file: Path) -> None:
            assert_equal(read_nibabel(our_file), read_nibabel(their_file))
            remarks.append(
                f"size {our_file.stat().st_size / their_file.stat().st_size:.3f}× {name}'s"
            )

        return Peer(writer(name, write), check)

    peers = {
        "nibabel": peer("nibabel", theirs.to_filename),
        "SimpleITK": peer("SimpleITK", lambda name: sitk.WriteImage(itk, name, True, 1)),
    }
    if medrs:
        peers["medrs"] = peer("medrs", medrs.load(str(path)).materialize().save)
    voxels = memoryview(data.head.T).cast("B")
    chunks = [voxels[start : start + (1 << 18)] for start in range(0, len(voxels), 1 << 18)]
    limit = ("bare deflate", lambda: [len(isal_zlib.compress(chunk, 1, -15)) for chunk in chunks])
    return Case(
        "Write .nii.gz",
        writer("mrivox", ours.save),
        peers,
        {"nibabel": 7},
        limit,
        data.clear_scratch,
        remarks,
    )


def mriimage_case(data: Data) -> Case:
    folder = data.mriimage()

    def numpy_loop() -> Any:
        nx, ny, nz, nd = map(int, (folder / "resolution").read_text().split())
        voxels = np.empty((nd, nz, ny * nx), np.uint16)
        for index in range(nz * nd):
            voxels[index % nd, index // nd] = np.fromfile(f"{folder}/i.{index + 1:03}", "<u2")
        return voxels.reshape(nd, nz, ny, nx).T

    return Case(
        "Read an MRIimage of 360 slices",
        lambda: mv.load(folder).raw,
        {"numpy": Peer(numpy_loop)},
        {"numpy": 2},
        memory_copy(numpy_loop()),
    )


def import_case() -> Case:
    def importing(module: str) -> Any:
        return lambda: (
            subprocess.run([sys.executable, "-c", f"import {module}"], check=True).returncode
        )

    peers = {name: Peer(importing(name)) for name in ("numpy", "nibabel")}
    return Case(
        "Start Python and import", importing("mrivox"), peers, remarks=["target: numpy + 30 ms"]
    )


def cases(data: Data) -> Iterator[Case]:
    yield header_case("Header only, .nii", data.plain("head"), 10)
    yield header_case("Header only, .nii.gz", data.gzipped_by_nibabel("head"), 5)
    yield from plain_reads(data)
    yield from gzipped_reads(data)
    yield write_case(data)
    yield mriimage_case(data)
    yield import_case()
