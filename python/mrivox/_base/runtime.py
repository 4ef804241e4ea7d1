"""Process-wide settings, and facts about the installation."""

from __future__ import annotations

import operator
import os
from typing import Any

from mrivox._base import _core
from mrivox._base.arguments import thread_count


def get_threads() -> int:
    """Give the number of threads that a call uses if you do not pass it `threads`.

    The number is the one given to `set_threads`. Failing that, it comes from the environment
    variable `MRIVOX_THREADS`, then from `OMP_NUM_THREADS`, and then from the number of CPUs that
    the process may use.

    Returns:
        The number of threads, which is at least 1.

    Example:
        >>> mv.set_threads(3)
        >>> mv.get_threads()
        3
        >>> mv.set_threads(None)
    """
    return _core.get_threads()


def set_threads(threads: int | None) -> None:
    """Set the number of threads that a call uses if you do not pass it `threads`.

    The setting holds for the whole process. It affects speed, and never results. Set it to 1 in the
    workers of a process pool or a data loader, so that they do not compete for the cores.

    Args:
        threads: The number of threads, or None to go back to the default that `get_threads`
            describes.

    Raises:
        ValueError: The number is less than 1.
        TypeError: The number is not an integer.

    Example:
        >>> mv.set_threads(1)
        >>> mv.get_threads()
        1
        >>> mv.set_threads(None)
    """
    _core.set_threads(thread_count(threads))


def get_max_image_bytes() -> int:
    """Give the limit on the size of an image that `load` will open.

    Returns:
        The most bytes that the voxels of one file may take. It is 1 TiB unless
        `set_max_image_bytes` has changed it.

    Example:
        >>> mv.get_max_image_bytes() == 2**40
        True
    """
    return _core.get_max_image_bytes()


def set_max_image_bytes(size: int) -> None:
    """Set the limit on the size of an image that `load` will open, for the whole process.

    A file whose voxels would take more raises `FormatError`. A low limit protects a service from
    files that would use up its memory.

    Args:
        size: The most bytes that the voxels of one file may take, once they are decompressed.

    Raises:
        ValueError: The size is not positive, or does not fit in 64 bits.
        TypeError: The size is not an integer.

    Example:
        >>> mv.set_max_image_bytes(1000)
        >>> mv.load(mv.example_path())
        Traceback (most recent call last):
        mrivox.FormatError: ...
        >>> mv.set_max_image_bytes(2**40)
    """
    if not 0 < operator.index(size) < 2**64:
        raise ValueError(f"the limit must be a positive number of bytes below 2**64, not {size}")
    _core.set_max_image_bytes(size)


def build_info() -> dict[str, Any]:
    """Describe this installation, as you would for a bug report or a benchmark.

    Returns:
        A dict. Its "version" is that of mrivox, and its "compiler" is the one that built it. "simd"
        is the instruction set in use, and "simd_available" lists those that could be used on this
        processor. "gzip" names the compression library, and "threads" is `get_threads()`.

    Example:
        >>> sorted(mv.build_info())
        ['compiler', 'gzip', 'simd', 'simd_available', 'threads', 'version']
    """
    return _core.build_info()


def get_include() -> str:
    """Give the folder of mrivox's C++ headers, for building your own extension module.

    Returns:
        The folder to add to the compiler's include path, so that it finds `mrivox/mrivox.hpp`.

    Example:
        >>> from pathlib import Path
        >>> Path(mv.get_include()).parts[-2:]
        ('mrivox', 'include')
    """
    return os.path.join(os.path.dirname(_core.__file__), "include")


def cmake_dir() -> str:
    """Give the folder in which CMake finds the C++ library that is installed with this package.

    Returns:
        The folder to pass to CMake as `mrivox_DIR`, so that `find_package(mrivox)` succeeds.

    Example:
        >>> from pathlib import Path
        >>> Path(mv.cmake_dir()).parts[-3:]
        ('lib', 'cmake', 'mrivox')
    """
    return os.path.join(os.path.dirname(_core.__file__), "lib", "cmake", "mrivox")
