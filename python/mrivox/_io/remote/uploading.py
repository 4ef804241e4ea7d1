"""Putting the files of a save behind a URL, so that a failure leaves what was there."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from mrivox._base.urls import Url
from mrivox._io import names
from mrivox._io.registry import SIDECAR_SUFFIXES
from mrivox._io.remote.copies import stand_in
from mrivox._io.stores import object_at
from mrivox._io.stores.stored import StoredObject


@contextmanager
def to(url: Url) -> Iterator[str]:
    """A local path to write to. At the end of the block, all that lies beside it goes up."""
    named = object_at(url)
    named.require_library()
    if not url.file_name or url.endswith("/"):
        raise IsADirectoryError(f"{url} names a folder, not a file")
    with stand_in(url) as path:
        yield path
        folder = os.path.dirname(path)
        copies = {
            named if name == url.file_name else object_at(url.parent.child(name)): os.path.join(
                folder, name
            )
            for name in sorted(os.listdir(folder))
        }
        sidecars = [e for e in copies if e is not named and e.url.endswith(SIDECAR_SUFFIXES)]
        image = [each for each in copies if each not in sidecars]
        image.sort(key=lambda each: not names.is_header(each.url))
        _put(copies, image, sidecars)


def _put(
    copies: dict[StoredObject, str], image: list[StoredObject], sidecars: list[StoredObject]
) -> None:
    """The first file of `image` is the one without which it does not load."""
    first = image[0]
    if not first.can_be_moved and len(image) > 1:
        raise ValueError(
            f"{first.url}: a web server cannot replace several files together; "
            "choose a format of one file, such as .nii.gz"
        )
    token = secrets.token_hex(4)
    groups = [image, *([each] for each in sidecars)]
    staged = {
        each: _hidden(each, token, "new")
        for group in groups
        for each in group
        if len(group) > 1 or not each.appears_whole
    }
    try:
        for destination, waiting in staged.items():
            waiting.upload(copies[destination])
        for group in groups:
            try:
                if group[0] in staged:
                    _swap_in(group, staged, token)
                else:
                    group[0].upload(copies[group[0]])
            except OSError as error:
                if group is image:
                    raise
                unsaved = "the image was saved, but this sidecar was not"
                raise type(error)(f"{error}; {unsaved}") from error
    finally:
        for waiting in staged.values():
            with suppress(OSError):
                waiting.remove()


def _swap_in(
    group: Sequence[StoredObject], staged: dict[StoredObject, StoredObject], token: str
) -> None:
    """The first goes away first and comes last, so that a mix of old and new never loads."""
    moved: dict[StoredObject, StoredObject] = {}
    placed = []
    try:
        for each in group:
            if each.status() is not None:
                moved[each] = _hidden(each, token, "old")
                each.move_to(moved[each])
        for each in reversed(group):
            placed.append(each)
            staged[each].move_to(each)
            del staged[each]
    except BaseException as error:
        _roll_back(placed, moved, error)
        raise
    for old in moved.values():
        with suppress(OSError):
            old.remove()


def _roll_back(
    placed: list[StoredObject], moved: dict[StoredObject, StoredObject], cause: BaseException
) -> None:
    try:
        for each in reversed(placed):
            with suppress(FileNotFoundError):
                each.remove()
        for each in reversed(list(moved)):
            if each in placed or each.status() is None:
                moved[each].move_to(each)
            else:  # The failure came before it had gone.
                with suppress(FileNotFoundError):
                    moved[each].remove()
            del moved[each]
    except OSError:
        if moved:
            kept = ", ".join(f"{each.file_name} as {old.url}" for each, old in moved.items())
            raise OSError(f"{cause}; what could not be put back is kept: {kept}") from cause


def _hidden(stored: StoredObject, token: str, role: str) -> StoredObject:
    return object_at(stored.url.parent.child(f".{stored.file_name}.{token}.{role}"))
