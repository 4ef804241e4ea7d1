"""Names of files that are not on this machine."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping
from typing import Any

_SCHEME = r"[A-Za-z][A-Za-z0-9+.-]+"
# fsspec chains links with "::", and the first that has a path names the file.
_URL = re.compile(rf"(?P<wrappers>(?:{_SCHEME}::)*)(?P<scheme>{_SCHEME})://(?P<path>.*)", re.DOTALL)
# On the web, a name with no password is a token. Elsewhere it is a user or a container.
_LOGIN = re.compile(r"(?i)(?:(?<=http://)|(?<=https://))[^/\s]*@|(?<=://)[^/:@\s]*:[^/\s]*@")
_QUERY = re.compile(r"(?i)(https?://[^\s?'\"]*)\?(?:(?!::)[^\s'\"])*")


class Url(str):
    """The text is the part that names the file, so it ends in the suffix and holds no secret.

    The rest travels unseen with it, and with every name that is made from it.
    """

    # What follows the name: a query, or the links of the archive that holds the file.
    tail: str = ""
    # What comes before the host, with its "@".
    login: str = ""
    # For fsspec.
    options: Mapping[str, Any] = {}

    @property
    def in_full(self) -> str:
        return self.replace("://", f"://{self.login}", 1) + self.tail

    @property
    def is_http(self) -> bool:
        return _is_http(self.partition("://")[0])

    @property
    def is_in_archive(self) -> bool:
        return self.tail.startswith("::")

    @property
    def is_signed(self) -> bool:
        """A query usually is a signature, which may hold for this one object."""
        return self.tail.startswith("?")

    @property
    def file_name(self) -> str:
        """Without HTTP's escapes."""
        from urllib.parse import unquote  # On first use, to keep `import mrivox` quick.

        name = self.rstrip("/").rpartition("/")[2]
        return unquote(name, errors="surrogateescape") if self.is_http else name

    @property
    def parent(self) -> Url:
        """The top folder is its own parent."""
        head, _, path = self.partition("://")
        if "/" not in path.rstrip("/") and not self.is_in_archive:
            return self  # A host or a bucket.
        return self.renamed(f"{head}://{path.rstrip('/').rpartition('/')[0]}")

    def child(self, file_name: str) -> Url:
        return (self if self.endswith("/") else self + "/").sibling(file_name)

    def sibling(self, file_name: str) -> Url:
        from urllib.parse import quote

        name = quote(file_name, errors="surrogateescape") if self.is_http else file_name
        return self.renamed(f"{self.rpartition('/')[0]}/{name}")

    def renamed(self, text: str) -> Url:
        other = Url(text)
        vars(other).update(vars(self))
        return other

    def __add__(self, suffix: str) -> Url:
        return self.renamed(f"{self}{suffix}")

    def __eq__(self, other: object) -> bool:
        return str.__eq__(self, other) is True and self.tail == getattr(other, "tail", "")

    def __ne__(self, other: object) -> bool:
        return not self == other

    __hash__ = str.__hash__


def parsed(name: str, storage_options: Mapping[str, Any] | None = None) -> str:
    """A `Url` if `name` is one. A local path, or a file:// URL, gives a plain path."""
    if isinstance(name, Url):
        url = name.renamed(name)
    else:
        match = _URL.fullmatch(name) if "://" in name else None
        # "data://a.nii" is also a path, if a folder has the odd name "data:".
        if match is None or os.path.isdir(name.partition("//")[0]):
            return name
        if match["scheme"].lower() == "file" and not match["wrappers"]:
            from urllib.request import url2pathname

            path = match["path"].removeprefix("localhost")
            is_local = re.match(r"/|[A-Za-z]:|\.|~", path)
            return url2pathname(path if is_local else f"//{path}")
        url = _taken_apart(name, match)
    if storage_options is not None:
        url.options = dict(storage_options)
    return url


def without_secrets(text: str) -> str:
    """For a message from elsewhere, which may quote a URL in full."""
    return _QUERY.sub(r"\1", _LOGIN.sub("", text))


def _taken_apart(name: str, match: re.Match[str]) -> Url:
    ending = r"[?#]" if _is_http(match["scheme"]) else rf"::{_SCHEME}://|::/"
    found = re.search(ending, match["path"])
    end = match.start("path") + found.start() if found else len(name)
    login = _LOGIN.search(name, 0, end)
    url = Url(_LOGIN.sub("", name[:end], count=1))
    url.tail = name[end:]
    url.login = login[0] if login else ""
    return url


def _is_http(links: str) -> bool:
    return links.rpartition("::")[2].lower() in ("http", "https")
