"""Among the C files of one program, calls go one way."""

import subprocess
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

from mubci_convert.boards import BOARDS
from mubci_convert.boards.macros import profile_flags
from mubci_convert.firmware import source_folders
from mubci_convert.toolchain import SOURCES, c_files, run_compiler
from mubci_hil.virtual import shared


def symbols(file, selection):
    listing = subprocess.check_output(["arm-none-eabi-nm", "--extern-only", selection, file], text=True)
    return {line.split()[-1] for line in listing.splitlines()}


@pytest.mark.parametrize(
    "folder",
    [SOURCES / "boards" / "stm32f405", Path(shared.__file__).with_name("native")],
    ids=["stm32f405", "virtual board"],
)
def test_no_file_depends_on_itself_through_others(folder, tmp_path, need_program):
    need_program("arm-none-eabi-gcc")
    board = BOARDS["stm32f405"]
    flags = ["-ffreestanding", *board.target_flags["gcc"], *(f"-I{path}" for path in source_folders(board))]
    run_compiler(["arm-none-eabi-gcc"], [*flags, *profile_flags(board), "-c", *c_files(folder)], tmp_path)
    objects = list(tmp_path.glob("*.o"))
    homes = {name: file.stem for file in objects for name in symbols(file, "--defined-only")}
    uses = {
        file.stem: {homes[name] for name in symbols(file, "--undefined-only") if name in homes}
        for file in objects
    }
    assert any(uses.values())
    TopologicalSorter(uses).prepare()  # It raises CycleError.
