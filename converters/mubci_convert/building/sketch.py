"""The whole firmware as an Arduino sketch, with a model in it."""

from itertools import count
from pathlib import Path

from mubci.errors import InputError
from mubci_convert.boards import Board
from mubci_convert.boards.macros import profile_macros
from mubci_convert.building.c_arrays import model_source
from mubci_convert.building.firmware import fitted_arena, source_folders
from mubci_convert.building.narrowing import Files

# Deep enough to be on no include path, where stream.h could hide Arduino's Stream.h.
SKETCH_SOURCES = "src/mubci"


def sketch_name(board: Board) -> str:
    """Of the folder, and of the `.ino` file in it."""
    return f"mubci_{board.name.replace('-', '_')}"


def sketch_files(image: bytes, board: Board) -> Files:
    """By their paths in the sketch's folder. `image` may be empty.

    Arduino takes no flags and no include paths. So the sources' folders are merged into one, and the profile
    goes at the top of board_settings.h.
    """
    sources: Files = {
        file.relative_to(folder).as_posix(): file.read_text("utf-8")
        for folder in source_folders(board)
        for file in sorted(folder.rglob("*"))
        if file.suffix in (".c", ".cpp", ".h", ".ino")
    }
    macros = "".join(f"#define {name} {value}\n" for name, value in profile_macros(board).items())
    sources["board_settings.h"] = (
        f"/* Written by `mubci export`, from the profile of the {board.name}. */\n"
        f"#ifndef PROFILE_NAME\n{macros}#endif\n\n{sources['board_settings.h']!s}"
    )
    sources["mubci_model.c"] = model_source(image) + (
        f"\nuint64_t mubci_arena[{fitted_arena(image, board) // 8 + 1}];\n"
        "const uint32_t mubci_arena_bytes = sizeof mubci_arena;\n"
    )
    files: Files = {f"{sketch_name(board)}.ino": sources.pop("sketch.ino")}
    if board.fqbn:
        files["sketch.yaml"] = (
            f"# Written by `mubci export`.\n# It tells arduino-cli the board.\ndefault_fqbn: {board.fqbn}\n"
        )
    return files | {f"{SKETCH_SOURCES}/{name}": source for name, source in sources.items()}


def set_earlier_sources_aside(sketch: Path, files: Files) -> Path | None:
    """Move them out of the build if some are not among `files`, and return where to.

    Arduino compiles every file under `src`, so one that has since moved would be linked twice.
    """
    sources = sketch / SKETCH_SOURCES
    if all(file.relative_to(sketch).as_posix() in files for file in sources.rglob("*.c")):
        return None
    aside = next(path for n in count(1) if not (path := sketch / f"earlier_mubci_{n}").exists())
    try:
        return sources.rename(aside)
    except OSError as error:
        raise InputError(f"cannot move {sources}: {error.strerror}.", "Export to a new folder.") from error
