"""Questions about a file, whether its name is a path or a URL."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING

from mrivox._base import _core
from mrivox._base.errors import warn
from mrivox._base.urls import Url

if TYPE_CHECKING:
    from mrivox._io.stores import StoredObject


def remote_object(url: Url) -> StoredObject:
    from mrivox._io import stores  # On first use, to keep `import mrivox` quick.

    return stores.object_at(url)


def for_core(name: str) -> str | StoredObject:
    """What the core's readers take."""
    return remote_object(name) if isinstance(name, Url) else name


def is_file(name: str) -> bool:
    if isinstance(name, Url):
        return remote_object(name).status() is not None
    return os.path.isfile(name)


def size(name: str) -> int:
    """0 unless it is a file."""
    if isinstance(name, Url):
        status = remote_object(name).status()
        return status.size if status else 0
    return os.path.getsize(name) if os.path.isfile(name) else 0


def is_folder(name: str) -> bool:
    """A store is not asked, so a URL has to end in a slash."""
    return name.endswith("/") if isinstance(name, Url) else os.path.isdir(name)


def present(names: list[str]) -> list[str]:
    """Of files that an image may or may not have. A link to nothing counts."""
    found, forbidden = [], []
    for name in names:
        try:
            if is_file(name) if isinstance(name, Url) else os.path.lexists(name):
                found.append(name)
        except PermissionError:
            forbidden.append(name)
    warn_of_forbidden(forbidden)
    return found


def warn_of_forbidden(urls: Iterable[str]) -> None:
    """Beside a signed URL that is the usual answer, and says nothing."""
    if unsigned := [each for each in urls if isinstance(each, Url) and not each.is_signed]:
        warn(forbidden_note(unsigned))


def forbidden_note(urls: Iterable[str]) -> str:
    return f"taken to be missing, since reading is forbidden: {', '.join(dict.fromkeys(urls))}"


def which_exist(names: list[str]) -> list[bool]:
    """Of names in one folder. What cannot be looked at counts as missing."""
    if not any(isinstance(name, Url) for name in names):
        return _core.exist(names)
    try:
        return [is_file(name) for name in names]
    except OSError:
        return [False] * len(names)


def parent(name: str) -> str:
    """The top folder is its own parent."""
    return name.parent if isinstance(name, Url) else os.path.dirname(name)


def child(folder: str, file_name: str) -> str:
    return folder.child(file_name) if isinstance(folder, Url) else os.path.join(folder, file_name)


def file_name(name: str) -> str:
    return name.file_name if isinstance(name, Url) else os.path.basename(name)


def listing(folder: str) -> list[str]:
    return (
        list(remote_object(folder).listing())
        if isinstance(folder, Url)
        else sorted(os.listdir(folder))
    )
