"""Reading and writing whole files, with failures put in the user's terms.

A file is replaced only by one of its own kind, and the kind is judged by content. So a slip on the command
line cannot cost a recording, a model or someone's own source code.
"""

import errno
import os
import re
import secrets
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from mubci.errors import InputError

_HEAD_BYTES = 2**16


@dataclass(frozen=True)
class Kind:
    """`signature` matches the start of such a file. A kind that has none never replaces a file."""

    name: str
    signature: bytes | None = None

    def matches(self, head: bytes) -> bool:
        return self.signature is not None and bool(re.match(self.signature, head, re.DOTALL))


FOLDER = Kind("a folder")
RECORDING = Kind("a new recording")
MODEL = Kind("a mubci model", rb"PK\x03\x04.{26}mubci-format")
REPORT = Kind("a mubci report", rb'\s*<!(?i:doctype html).*<meta name="mubci-report"')
JUNIT = Kind("a JUnit report", rb"(\xef\xbb\xbf)?\s*(<\?xml[^>]*>\s*)?<testsuites?[\s>/]")
# The Linux port's store, erased flash, or a Cortex-M's: a stack pointer in RAM and an address in flash.
FLASH = Kind(
    "a board's flash", rb"mubci models \d|\xff{8}|..[\x00-\x0f][\x10\x20\x24]..[\x00-\x0f][\x00\x08\x10]"
)
_KINDS = (
    MODEL,
    REPORT,
    JUNIT,
    Kind("a .tflite file", rb".{4}TFL3"),
    Kind("an ELF file", rb"\x7fELF"),
    Kind("an Intel HEX file", rb":[0-9A-F]{10,}\r?\n"),
    Kind("JSON", rb"\[\[|\{\s*\""),
    Kind("an export's summary", rb"[^\0]*\nChannels in wiring order"),
    Kind("mubci's source code", rb"\s*(/[*/]|#\s*(include|if|pragma|define))[^\0]*(mubci[_. ]|MUBCI_)"),
    Kind("mubci's build file", rb"# Written by `mubci export`"),
    FLASH,
)


def read_bytes(path: Path, limit: int = -1) -> bytes:
    """The file's content, or its first `limit` bytes."""
    try:
        with path.open("rb") as file:
            return file.read(limit)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}.", "Check the path.") from error


def destination(path: Path) -> Path:
    """A name for what writing to `path` would reach, by which the system finds it if it is there.

    `missing/../run.edf` does not exist, and yet it is `run.edf` as soon as the missing folder is made.
    """
    with _writing(path):
        resolved = Path(os.path.realpath(path))
        if resolved != Path(os.path.realpath(resolved)):  # It gives up halfway at a loop of links.
            raise OSError(errno.ELOOP, os.strerror(errno.ELOOP))
        return path if path.exists() or resolved == path.absolute() else resolved


def check_output(path: Path, kind: Kind) -> None:
    """Refuse now what could not be written later. It changes nothing."""
    path = destination(path)
    with _writing(path):
        if kind is not FOLDER:
            if (old := _head_of(path)) is None:
                return
            if kind.signature is None and path.exists():
                raise InputError(f"{path} exists.", "Choose another name, or delete it.")
            if old and not kind.matches(old):
                raise _other_kind(path, kind.name)
        target = Path(os.path.realpath(path))
        places = target.parents if kind is not FOLDER else (target, *target.parents)
        nearest = next(place for place in places if place.exists())
        if not nearest.is_dir():
            raise InputError(
                f"cannot write {path}: {nearest.name} is a file, where a folder is needed.",
                "Choose another name.",
            )
        tempfile.TemporaryFile(dir=nearest).close()


def write_atomically(path: Path, content: bytes | str, *, own: bool = False) -> None:
    """Write `path` in one step, so that a failure leaves what was there. Makes missing folders.

    It replaces only a file of the same kind as `content`, unless the path is mubci's `own`, as in its cache.
    """
    path, data = destination(path), _as_bytes(content)
    with _writing(path):
        if not own:
            _check_replacing(path, data)
        if path.exists() and not path.is_file() and not path.is_dir():
            path.write_bytes(data)  # A device or a pipe cannot be replaced.
            return
        target = Path(os.path.realpath(path))
        target.parent.mkdir(parents=True, exist_ok=True)
        partial = target.parent / f".mubci-{secrets.token_hex(6)}.part"
        try:
            with partial.open("xb") as file:
                file.write(data)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)


def write_folder(folder: Path, files: Mapping[str, bytes | str]) -> None:
    """Write files by their paths in the folder. If one may not be written, none is."""
    for parent in dict.fromkeys((folder / name).parent for name in files):
        check_output(parent, FOLDER)
    for name, content in files.items():
        with _writing(folder / name):
            _check_replacing(destination(folder / name), _as_bytes(content))
    for name, content in files.items():
        write_atomically(folder / name, content)


def _as_bytes(content: bytes | str) -> bytes:
    return content.encode() if isinstance(content, str) else content


def _head_of(path: Path) -> bytes | None:
    """The start of what writing would replace. None for a terminal or a pipe, which keep nothing."""
    if path.is_dir() or path.is_block_device():
        raise InputError(f"cannot write {path}: it is a folder or a disk.", "Give a file's name.")
    if not path.is_file():
        return None if path.exists() else b""
    with path.open("rb") as file:
        return file.read(_HEAD_BYTES)


def _check_replacing(path: Path, content: bytes) -> None:
    old, new = _head_of(path), content[:_HEAD_BYTES]
    if not old or old == new:
        return
    kind = next((kind for kind in _KINDS if kind.matches(new)), None)
    if not (kind and kind.matches(old)) and not _is_other_version(old, new):
        raise _other_kind(path, kind.name if kind else "what mubci writes there")


def _is_other_version(old: bytes, new: bytes) -> bool:
    """For other kinds: text that has most of its lines in common, or the same magic number."""
    if b"\0" in new:
        return old[:4] == new[:4] and not any(kind.matches(head) for kind in _KINDS for head in (old, new))
    old_lines, new_lines = ({*map(bytes.strip, head.splitlines())} - {b""} for head in (old, new))
    return 2 * len(old_lines & new_lines) > len(old_lines)


def _other_kind(path: Path, name: str) -> InputError:
    return InputError(
        f"{path} exists and is not {name}, so mubci will not overwrite it.",
        "Was the output's name left out? Choose another name, or delete the file if it is not needed.",
    )


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(
            f"cannot write {path}: {error.strerror}.", "Choose another place, or make room there."
        ) from error
