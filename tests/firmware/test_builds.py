import ctypes
import re
import subprocess
from pathlib import Path

import numpy as np
import pytest

from mubci_convert.boards import BOARDS
from mubci_convert.boards.macros import profile_flags
from mubci_convert.building import firmware
from mubci_convert.building.executable import executable_flags
from mubci_convert.building.toolchain import C_FLAGS, CORE, SOURCES, ZIG, c_files, link_library, run_compiler
from mubci_hil.virtual import shared

BOARD = BOARDS["stm32f405"]
# What zig would take from a system's runtime, which it needs up to two minutes to build.
RUNTIME = """
#pragma clang diagnostic ignored "-Wunused-parameter"
int _fltused;
int DllMainCRTStartup(void) { return 1; }
void ___chkstk_ms(void) {}
void *memset(void *to, int value, __SIZE_TYPE__ bytes) { return to; }
void *memcpy(void *to, const void *from, __SIZE_TYPE__ bytes) { return to; }
"""


def assert_within_reserves(built):
    assert len(built.binary) - built.model_bytes <= BOARD.flash_reserve_bytes
    assert built.static_ram_bytes <= BOARD.ram_reserve_bytes


def test_gcc_builds_it_without_a_warning_and_the_core_needs_no_library(tmp_path, need_program, monkeypatch):
    need_program("arm-none-eabi-gcc")
    objects, compile_them = [], firmware.firmware_objects

    def strictly(board, compiler, flags, sources):
        objects.extend(compile_them(board, compiler, [*flags, "-Werror"], sources))
        return objects

    monkeypatch.setattr(firmware, "firmware_objects", strictly)
    assert_within_reserves(firmware.build_firmware(b"", BOARD, compiler="gcc"))
    core = objects[: len(c_files(CORE))]
    subprocess.run(["arm-none-eabi-ld", "-r", *core, "-o", tmp_path / "core.o"], check=True)
    symbols = subprocess.check_output(["arm-none-eabi-nm", tmp_path / "core.o"], text=True).splitlines()
    assert {line.split()[-2].lower() for line in symbols} == {"t", "r"}  # No variables, and nothing missing.


def test_zig_builds_it_within_its_reserves():
    assert_within_reserves(firmware.build_firmware(b"", BOARD))


@pytest.mark.parametrize("name", ["stm32f405", "pieeg"])
def test_zig_has_no_warning(name, tmp_path):
    board = BOARDS[name]
    folders = firmware.source_folders(board)
    flags = executable_flags(board) if board.port == "linux" else [*C_FLAGS, *board.target_flags["zig"]]
    # Clang warns before it optimizes.
    flags += [
        *profile_flags(board),
        *(f"-I{folder}" for folder in folders),
        "-Werror",
        "-O0",
        "-D__OPTIMIZE__",
    ]
    files = c_files(*folders[1:] if board.port == "linux" else folders)
    run_compiler(ZIG, [*flags, "-fno-sanitize=all", "-c", *files, "-o", "all.o"], tmp_path)
    assert (tmp_path / "all.o").stat().st_size


@pytest.mark.parametrize(
    ("system", "start"),
    [("x86_64-windows-gnu", b"MZ"), ("aarch64-macos", b"\xcf\xfa")],
    ids=["Windows", "macOS"],
)
def test_the_twin_and_the_virtual_board_link_for_other_systems(system, start, tmp_path):
    folders = [CORE, SOURCES / "boards" / "twin", Path(shared.__file__).with_name("native")]
    (tmp_path / "runtime.c").write_text(RUNTIME)
    flags = ["-O0", "-g0", "-fno-sanitize=all", "-nostdlib", f"-I{CORE}"]
    library = link_library([*flags, *c_files(*folders), "runtime.c"], tmp_path, system).read_bytes()
    assert library.startswith(start)
    assert all(name in library for name in (b"twin_", b"core_run", b"front_brown_out"))


@pytest.fixture(scope="module")
def maths(tmp_path_factory):
    folder = tmp_path_factory.mktemp("maths")
    run_compiler(
        ZIG, [*C_FLAGS, "-shared", "-nostdlib", SOURCES / "core/maths/mubci_maths.c", "-o", "m.so"], folder
    )
    return ctypes.CDLL(str(folder / "m.so"))


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("log", np.r_[np.geomspace(1e-37, 1e38, 20_000), np.linspace(0.5, 2, 20_000)]),
        ("rsqrt", np.geomspace(1e-37, 1e38, 40_000)),
        ("exp", np.linspace(-87, 0, 40_000)),
    ],
)
def test_elementary_functions_are_within_two_ulp(maths, name, values):
    function = getattr(maths, f"mubci_{name}")
    function.restype, function.argtypes = ctypes.c_float, [ctypes.c_float]
    values = values.astype(np.float32)
    exact = {"log": np.log, "exp": np.exp, "rsqrt": lambda x: x**-0.5}[name](
        values.astype(np.float64)
    ).astype(np.float32)
    np.testing.assert_array_max_ulp(np.array([function(value) for value in values], np.float32), exact, 2)


def test_no_file_has_a_fused_multiply_add_where_gcc_may_make_them(tmp_path, need_program):
    """As it may under Arduino's flags."""
    need_program("arm-none-eabi-gcc")
    folders = firmware.source_folders(BOARD)[:-1]
    flags = [*BOARD.target_flags["gcc"], "-std=gnu11", "-ffreestanding", "-Os", "-S"]
    (tmp_path / "unguarded.c").write_text("float f(float a, float b) { return a * 255.0f + b; }")
    files = [file for file in c_files(*folders, tmp_path) if re.search(r"float|\df\b", file.read_text())]
    run_compiler(["arm-none-eabi-gcc"], [*flags, *(f"-I{folder}" for folder in folders), *files], tmp_path)
    fused = [file.stem for file in tmp_path.glob("*.s") if re.search(r"\bvfn?m[as]", file.read_text())]
    assert fused == ["unguarded"]
