import ctypes
import subprocess

import numpy as np
import pytest

from mubci_convert.boards import BOARDS
from mubci_convert.boards.macros import profile_flags
from mubci_convert.firmware import source_folders
from mubci_convert.toolchain import C_FLAGS, SOURCES, ZIG, c_files, run_compiler


@pytest.mark.parametrize("compiler", ["zig", "gcc"])
def test_the_firmware_compiles_without_a_warning(compiler, tmp_path, need_program):
    command = ZIG if compiler == "zig" else ["arm-none-eabi-gcc"]
    need_program(command[0])
    folders = source_folders(BOARDS["stm32f405"])
    flags = [*C_FLAGS, *BOARDS["stm32f405"].target_flags[compiler], "-Werror", *(f"-I{f}" for f in folders)]
    flags += profile_flags(BOARDS["stm32f405"])
    for file in c_files(*folders):
        run_compiler(command, [*flags, "-c", file, "-o", f"{file.stem}.o"], tmp_path)
    assert len(list(tmp_path.glob("*.o"))) == len(c_files(*folders))


def test_the_core_needs_no_library_and_has_no_variables(tmp_path, need_program):
    need_program("arm-none-eabi-gcc")
    flags = [*C_FLAGS, *BOARDS["stm32f405"].target_flags["gcc"], "-nostdlib", "-r"]
    run_compiler(["arm-none-eabi-gcc"], [*flags, *c_files(SOURCES / "core"), "-o", "core.o"], tmp_path)
    symbols = subprocess.check_output(["arm-none-eabi-nm", tmp_path / "core.o"], text=True).splitlines()
    assert {line.split()[-2].lower() for line in symbols} == {"t", "r"}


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


@pytest.mark.parametrize(
    "flags",
    [
        "-mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16 -O0",
        "-mcpu=cortex-m4 -mfloat-abi=softfp -mfpu=fpv4-sp-d16 -Og -fno-omit-frame-pointer",
        "-mcpu=cortex-m7 -mfloat-abi=hard -mfpu=fpv5-d16 -Os",
        "-mcpu=cortex-m4 -mfloat-abi=soft -O1",
        "-mcpu=cortex-m0plus -Os",
    ],
)
def test_the_core_compiles_under_other_projects_flags(flags, tmp_path, need_program):
    need_program("arm-none-eabi-gcc")
    strict = ["-mthumb", "-std=c99", "-ffreestanding", "-Wall", "-Wextra", "-Werror", "-c"]
    run_compiler(["arm-none-eabi-gcc"], [*flags.split(), *strict, *c_files(SOURCES / "core")], tmp_path)
    assert len(list(tmp_path.glob("*.o"))) == len(c_files(SOURCES / "core"))
