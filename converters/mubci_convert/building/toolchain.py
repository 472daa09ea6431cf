"""Runs the C compiler, and keeps what it builds in the user's cache."""

import hashlib
import logging
import os
import platform
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from importlib.metadata import version
from pathlib import Path

import platformdirs

from mubci.errors import InputError

_log = logging.getLogger("mubci.convert")

_PACKAGED = Path(__file__).parents[1] / "firmware_sources"
SOURCES = _PACKAGED if _PACKAGED.is_dir() else Path(__file__).parents[3] / "firmware"
"""The firmware's sources: inside the wheel, or beside the package in a checkout."""
CORE = SOURCES / "core"

ZIG = (sys.executable, "-m", "ziglang", "cc")
C_FLAGS = (
    *("-std=c11", "-O2", "-Wall", "-Wextra", "-ffreestanding", "-fno-stack-protector"),
    "-ffp-contract=off",  # The twin and the board have to round alike.
    "-fno-strict-aliasing",  # An image is an array of words that is read as structures.
)


def cache_folder() -> Path:
    return Path(os.environ.get("MUBCI_CACHE") or platformdirs.user_cache_dir("mubci")).resolve()


def c_files(*folders: Path) -> list[Path]:
    """Those in subfolders too."""
    return [file for folder in folders for file in sorted(folder.rglob("*.c"))]


def run_compiler(compiler: Sequence[str], arguments: Iterable[str | Path], folder: Path) -> None:
    """Compile or link, with `folder` as the working directory."""
    environment = {"ZIG_GLOBAL_CACHE_DIR": str(cache_folder() / "zig"), **os.environ}
    command = [*compiler, *map(str, arguments)]
    try:
        done = subprocess.run(
            command, cwd=folder, env=environment, capture_output=True, text=True, check=False
        )
    except FileNotFoundError as error:
        raise InputError(f"{compiler[0]} is not installed.", "Install it, or use --compiler zig.") from error
    if done.returncode:
        raise InputError(
            f"the C compiler failed:\n{done.stderr.strip()}",
            f"Check that {cache_folder()} is writable and has room, or set MUBCI_CACHE to a folder that is.",
        )


def compile_each(compiler: Sequence[str], flags: Sequence[str], files: Iterable[Path], folder: Path) -> None:
    """Make an object of each file. Given several at once, zig would merge them, which only ELF allows."""

    def compile_one(file: Path) -> None:
        run_compiler(compiler, [*flags, "-c", file, "-o", f"{file.stem}.o"], folder)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        list(pool.map(compile_one, files))


def cached(
    title: str, inputs: Iterable[Path], settings: Sequence[str], build: Callable[[Path], None]
) -> Path:
    """The folder that `build` fills, made once for these input folders' content and these settings."""
    digest = hashlib.sha256(repr((version("ziglang"), sys.platform, C_FLAGS, *settings)).encode())
    for root in inputs:
        for file in filter(Path.is_file, sorted(root.rglob("*"))):
            digest.update(f"{file.relative_to(root)} {file.stat().st_size} ".encode() + file.read_bytes())
    folder = cache_folder() / f"{title.replace(' ', '-')}-{digest.hexdigest()[:20]}"
    if folder.is_dir():
        return folder
    _log.info("building the %s (once)", title)
    try:
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as workshop:
            product = Path(workshop, "product")
            product.mkdir()
            build(product)
            product.rename(folder)
    except OSError as error:
        if not folder.is_dir():  # If it is, another process has built the same.
            raise InputError(
                f"cannot build in {folder.parent}: {error.strerror}.", "Set MUBCI_CACHE to a writable folder."
            ) from error
    return folder


def compiled(
    title: str, compiler: Sequence[str], flags: Sequence[str], files: Sequence[Path], includes: Sequence[Path]
) -> list[Path]:
    """The files' objects, compiled once for their content and that of the include folders."""

    def build(product: Path) -> None:
        compile_each(compiler, [*flags, *(f"-I{folder}" for folder in includes)], files, product)

    # A compiler of the system's may be replaced.
    path = None if compiler == ZIG else shutil.which(compiler[0])
    settings = [*flags, f"{path} {path and Path(path).stat().st_mtime_ns}", platform.machine()]
    settings += [file.name + file.read_text("utf-8") for file in files]
    return sorted(cached(title, includes, settings, build).iterdir())


def host_flags(system: str | None = None) -> list[str]:
    """For a shared library on this computer, or on a `system` that zig names, such as aarch64-macos."""
    # The baseline CPU, since a home folder may be shared between computers.
    return [*(["-target", system] if system else []), "-fPIC", "-fvisibility=hidden", "-mcpu=baseline"]


def _library_name(system: str | None) -> str:
    suffixes = {"win32": ".dll", "windows": ".dll", "darwin": ".dylib", "macos": ".dylib"}
    return "library" + suffixes.get(system.split("-")[1] if system else sys.platform, ".so")


def link_library(inputs: Iterable[str | Path], folder: Path, system: str | None = None) -> Path:
    """A shared library in `folder`, of objects and C files."""
    name = _library_name(system)
    # Linking no libc saves zig from building one.
    bare = ["-nostdlib"] if (system or sys.platform).endswith("linux") else []
    run_compiler(ZIG, [*C_FLAGS, *host_flags(system), "-shared", *bare, *inputs, "-o", name], folder)
    return folder / name


def host_objects(folder: Path, includes: Sequence[Path] = (), system: str | None = None) -> list[Path]:
    """The objects of a folder's C files, for `link_library`."""
    flags = [*C_FLAGS, *host_flags(system)]
    return compiled(f"{folder.name} objects", ZIG, flags, c_files(folder), [folder, *includes])


def host_library(title: str, folders: Sequence[Path], includes: Sequence[Path] = ()) -> Path:
    """A shared library of the folders' C files, for this computer. Each may include from those before it."""

    def build(product: Path) -> None:
        objects = []
        for at, folder in enumerate(folders):
            objects += host_objects(folder, [*folders[:at], *includes])
        link_library(objects, product)

    settings = [*host_flags(), platform.machine()]
    return cached(title, [*folders, *includes], settings, build) / _library_name(None)
