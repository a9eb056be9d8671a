"""From a path as the user wrote it to files that can be opened: wildcards, folders, archives and URLs."""

import glob
import gzip
import hashlib
import http.client
import os
import re
import shutil
import tempfile
import urllib.error
import urllib.request
import zipfile
import zlib
from collections.abc import Iterable
from pathlib import Path, PurePosixPath
from urllib.parse import unquote, urlsplit, urlunsplit

from critload.errors import InputError, is_disk_full, listing, suggest
from critload.inputs.files.archives import NO_ROOM, unzip
from critload.inputs.files.formats import (
    COMPANIONS,
    GEODATABASE,
    SIDECARS,
    dataset_at,
    folder_format,
    parts_of,
    suffix,
    whole_dataset,
)

_READ_BY_RANGE = (".tif", ".tiff", ".vrt")
TIMEOUT_S = 60


def is_url(path: str) -> bool:
    return path.lower().startswith(("http://", "https://"))


def public(path: str) -> str:
    """Return a path fit for messages and records: a URL loses its password and query."""
    if not is_url(path):
        return path
    scheme, _, rest = re.split(r"[?#]", path)[0].partition("://")
    host, slash, name = rest.partition("/")
    return f"{scheme}://{host.rpartition('@')[2]}{slash}{name}"


def place_of(key: str, path: str | None) -> str:
    """Return how messages name a key of the configuration and its file."""
    return f"{key} ({public(path)})" if path else key


class Files:
    """Finds inputs relative to `base`, unpacks or downloads them into `scratch`, and remembers what was used."""

    def __init__(self, base: Path, scratch: Path) -> None:
        self.base, self.scratch = base, scratch
        self.local: dict[Path, None] = {}
        self._remote: dict[str, dict[str, object]] = {}
        self._found: dict[str, list[str]] = {}

    def find(self, path: str) -> list[str]:
        """Return the files that `path` stands for, in order of name. A dataset that is a folder counts as one."""
        if path not in self._found:
            try:
                self._found[path] = self._find(path)
            except (OSError, EOFError, zipfile.BadZipFile, zlib.error, RuntimeError, NotImplementedError) as error:
                problem = f"it cannot be read: {error}. Check that the file is whole and readable."
                raise InputError(NO_ROOM if is_disk_full(error) else problem) from None
        return self._found[path]

    def find_typed(self, path: str) -> str:
        """Return the one file that a path on the command line stands for. It is relative to the working folder."""
        return self.find_one(path if "://" in path else str(Path(path).expanduser().absolute()))

    def find_one(self, path: str) -> str:
        found = self.find(path)
        if len(found) > 1:
            raise InputError(
                f"it matches {listing(Path(file).name for file in found)}, but must be one file. "
                "Name it, or merge them if each is a part."
            )
        return found[0]

    def note(self, paths: Iterable[str | Path]) -> None:
        """Remember files that were read. A part of a dataset that is a folder stands for all of it."""
        for path in map(Path, paths):
            if path.exists() and not path.is_relative_to(self.scratch):
                self.local[whole_dataset(path.resolve())] = None

    def checksums(self) -> dict[str, dict[str, object]]:
        # A journal goes once its edits are in the GeoPackage.
        return {str(path): _checksum(path) for path in self.local if path.exists()} | self._remote

    def _find(self, path: str) -> list[str]:
        path = re.sub(r"^(zip://|/vsizip/|file://|/vsicurl/)+", "", path)
        member = None
        for inside in re.finditer(r"(?i)(\.zip)(?=[!/\\]+([^!/\\].*))[^/\\]*", path):
            # A folder may have such a name too.
            named = self.base / os.path.expanduser(path[: inside.end()])  # noqa: PTH111 - never raises
            if is_url(path) or not (named.is_dir() if inside[0] == inside[1] else named.exists()):
                path, member = path[: inside.end(1)], inside[2]
                break
        found = [self._fetch(path)] if is_url(path) else self._match(path)
        return [one for file in found for one in self._unpack(file, member)]

    def _unpack(self, file: str, member: str | None) -> list[str]:
        if file.startswith("/vsicurl/"):
            return [file]
        self.note(parts_of(Path(file)))
        if Path(file).is_dir():
            return [file]
        if suffix(file) == ".zip":
            return [self._gunzip(one) for one in unzip(Path(file), member, self._new_folder())]
        return [self._gunzip(file)]

    def _gunzip(self, file: str) -> str:
        if suffix(file) != ".gz":
            return file
        target = self._new_folder() / Path(file).stem
        with gzip.open(file) as packed, target.open("wb") as plain:
            shutil.copyfileobj(packed, plain)
        return str(target)

    def _match(self, path: str) -> list[str]:
        relative = Path(path if (self.base / path).exists() else path.replace("\\", "/")).expanduser()
        whole = self.base / relative
        if whole.exists():
            return [str(dataset_at(whole))]
        # The folders that exist are no pattern, whatever signs their names have.
        root = next(parent for parent in whole.parents if parent.is_dir() or parent == parent.parent)
        matches = glob.glob(str(whole.relative_to(root)), root_dir=root, recursive=True)  # noqa: PTH207
        datasets = {whole_dataset(root / match) for match in matches if suffix(match) not in SIDECARS}
        if files := sorted(str(one) for one in datasets if not one.is_dir() or folder_format(one)):
            return files
        if folder_format(whole.parent) == GEODATABASE:
            raise InputError(f'it names a layer. End the path at {whole.parent.name}, and add layer = "{whole.name}".')
        neighbours = [file.name for file in whole.parent.iterdir()] if whole.parent.is_dir() else []
        hint = suggest(whole.name, neighbours) if neighbours else "Paths are relative to the configuration file."
        raise InputError(f"there is no file {whole}. {hint}")

    def _new_folder(self) -> Path:
        return Path(tempfile.mkdtemp(dir=self.scratch))

    def _fetch(self, url: str) -> str:
        """Return a path from which GDAL reads windows if the server allows that, or else a downloaded copy."""
        try:
            parts = urlsplit(url)
            name = PurePosixPath(unquote(parts.path)).name or "download"
            if suffix(name) in _READ_BY_RANGE:
                probe = urllib.request.Request(url, headers={"Range": "bytes=0-0"})
                with urllib.request.urlopen(probe, timeout=TIMEOUT_S) as answer:
                    if answer.status == http.client.PARTIAL_CONTENT:
                        self._remote[public(url)] = {
                            key.lower(): answer.headers[key] for key in ("ETag", "Last-Modified")
                        }
                        return f"/vsicurl/{url}"
            target = self._new_folder() / name
            _download(url, target)
            for ending in COMPANIONS.get(suffix(name), ()):
                companion = urlunsplit(parts._replace(path=str(PurePosixPath(parts.path).with_suffix(ending))))
                try:
                    _download(companion, target.with_suffix(ending))
                except urllib.error.HTTPError as error:
                    if error.code != http.client.NOT_FOUND:
                        raise
        except (OSError, ValueError, http.client.HTTPException) as error:
            if is_disk_full(error):
                raise InputError(NO_ROOM) from None
            cause = "it is not a valid address" if isinstance(error, ValueError | http.client.InvalidURL) else error
            raise InputError(f"the download failed: {cause}. Check the address, or download the file first.") from None
        self._remote[public(url)] = _checksum(target)
        return str(target)


def _download(url: str, target: Path) -> None:
    with urllib.request.urlopen(url, timeout=TIMEOUT_S) as answer, target.open("wb") as file:
        shutil.copyfileobj(answer, file)
        if file.tell() < int(answer.headers.get("Content-Length", 0)):
            raise OSError("it broke off")


def _checksum(path: Path) -> dict[str, object]:
    """A folder's is that of the list which `sha256sum` prints of its files, less the locks that ArcGIS leaves."""
    if path.is_dir():
        names = sorted(one.relative_to(path).as_posix() for one in path.rglob("*") if one.is_file())
        names = [name for name in names if not name.endswith(".lock")]
        lines = "".join(f"{_checksum(path / name)['sha256']}  {name}\n" for name in names)
        size = sum((path / name).stat().st_size for name in names)
        return {"sha256": hashlib.sha256(os.fsencode(lines)).hexdigest(), "bytes": size}
    with path.open("rb") as file:
        return {"sha256": hashlib.file_digest(file, "sha256").hexdigest(), "bytes": path.stat().st_size}
