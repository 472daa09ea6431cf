"""Among the C files of one program, calls go one way."""

from graphlib import TopologicalSorter
from pathlib import Path

import pytest
from elftools.elf.elffile import ELFFile

from mubci_convert.boards import BOARDS
from mubci_convert.building.executable import executable_flags
from mubci_convert.building.firmware import firmware_objects, stm32_flags
from mubci_convert.building.toolchain import SOURCES, ZIG, c_files, run_compiler
from mubci_hil.virtual import shared


def symbols(file, defined):
    with file.open("rb") as content:
        table = ELFFile(content).get_section_by_name(".symtab")
        public = (symbol for symbol in table.iter_symbols() if symbol["st_info"]["bind"] == "STB_GLOBAL")
        return {symbol.name for symbol in public if (symbol["st_shndx"] != "SHN_UNDEF") == defined}


def assert_no_cycle(objects):
    homes = {name: file.stem for file in objects for name in symbols(file, True)}
    uses = {file.stem: {homes[name] for name in symbols(file, False) if name in homes} for file in objects}
    assert any(uses.values())
    TopologicalSorter(uses).prepare()  # It raises CycleError.


@pytest.mark.parametrize(("name", "flags"), [("stm32f405", stm32_flags), ("pieeg", executable_flags)])
def test_no_file_of_a_port_depends_on_itself_through_others(name, flags):
    board = BOARDS[name]
    objects = firmware_objects(board, ZIG, flags(board))
    assert_no_cycle(objects[-len(c_files(SOURCES / "boards" / board.port)) :])


def test_no_file_of_the_virtual_board_does(tmp_path, need_program):
    need_program("arm-none-eabi-gcc")
    files = c_files(Path(shared.__file__).with_name("native"))
    run_compiler(["arm-none-eabi-gcc"], ["-ffreestanding", "-c", *files], tmp_path)
    assert_no_cycle(list(tmp_path.glob("*.o")))
