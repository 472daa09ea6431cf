"""The core under other projects' compilers and flags. Some of the builds are also run, in emulation."""

import io
import itertools
import subprocess
from pathlib import Path

import pytest
import unicorn
from elftools.elf.elffile import ELFFile
from unicorn import arm_const

from mubci import load_model
from mubci.files import write_folder
from mubci_convert.building.c_project import project_files
from mubci_convert.building.toolchain import CORE, ZIG, c_files, run_compiler

STORED = Path(__file__).parents[1] / "formats"
GCC = ["arm-none-eabi-gcc"]
# GCC's flags, and Clang's as zig takes them.
CPUS = {
    "M0+": ("-mcpu=cortex-m0plus", "-target thumb-freestanding-eabi -mcpu=cortex_m0plus"),
    "M4F": (
        "-mcpu=cortex-m4 -mfloat-abi=hard -mfpu=fpv4-sp-d16",
        "-target thumb-freestanding-eabihf -mcpu=cortex_m4+vfp4d16sp",
    ),
    "M7": (
        "-mcpu=cortex-m7 -mfloat-abi=hard -mfpu=fpv5-d16",
        "-target thumb-freestanding-eabihf -mcpu=cortex_m7+fp_armv8d16",
    ),
    "M33": (
        "-mcpu=cortex-m33 -mfloat-abi=hard -mfpu=fpv5-sp-d16",
        "-target thumb-freestanding-eabihf -mcpu=cortex_m33+dsp+fp_armv8d16sp",
    ),
}
MODELS = {
    "M0+": arm_const.UC_CPU_ARM_CORTEX_M0,
    "M4F": arm_const.UC_CPU_ARM_CORTEX_M4,
    "M7": arm_const.UC_CPU_ARM_CORTEX_M7,
    "M33": arm_const.UC_CPU_ARM_CORTEX_M33,
}
STRICT = ["-std=c99", "-ffreestanding", "-Wall", "-Wextra", "-Werror"]
FRAME_POINTERS = ["-fomit-frame-pointer", "-fno-omit-frame-pointer"]
# Only assembly depends on the registers that a build leaves it.
WITH_ASSEMBLY = [
    file for file in c_files(CORE) if any(x in file.read_text() for x in ("__asm__", "mubci_looks.h"))
]


def command_for(compiler, cpu):
    gcc, clang = CPUS[cpu]
    if compiler == "GCC":
        return GCC, [*gcc.split(), "-mthumb", *STRICT]
    return ZIG, [*clang.split(), "-fno-sanitize=all", "-g0", *STRICT]


def compile_all(command, flags, files, folder):
    run_compiler(command, [*flags, "-c", *files, *(["-o", "all.o"] if command == ZIG else [])], folder)
    assert list(folder.glob("*.o"))
    if command == GCC:  # Clang calls only what its own runtime has.
        missing = subprocess.check_output(["arm-none-eabi-nm", "-uj", *folder.glob("*.o")], text=True).split()
        assert [name for name in missing if not name.startswith(("mubci_", "__"))] == []


@pytest.mark.parametrize(
    ("compiler", "cpu", "level", "frames"),
    list(itertools.product(["GCC", "Clang"], CPUS, ["-O0", "-Os", "-O2"], FRAME_POINTERS)),
)
def test_the_core_compiles_without_a_warning(compiler, cpu, level, frames, tmp_path, need_program):
    need_program("arm-none-eabi-gcc")
    command, flags = command_for(compiler, cpu)
    every_file = cpu in ("M0+", "M4F") and frames == FRAME_POINTERS[1]
    compile_all(command, [*flags, level, frames], c_files(CORE) if every_file else WITH_ASSEMBLY, tmp_path)


@pytest.mark.parametrize(
    "flags",
    ["-mfloat-abi=softfp -mfpu=fpv4-sp-d16 -Og -fno-omit-frame-pointer", "-mfloat-abi=soft -O1", "-O3"],
)
def test_so_it_does_under_rarer_flags(flags, tmp_path, need_program):
    need_program("arm-none-eabi-gcc")
    compile_all(GCC, ["-mcpu=cortex-m4", "-mthumb", *STRICT, *flags.split()], WITH_ASSEMBLY, tmp_path)


PROGRAM = """
#include "mubci_model.h"
int _start(void) {
    static mubci_decoder decoder;
    static uint32_t arena[MUBCI_MODEL_ARENA_WORDS];
    mubci_decoder_init(&decoder, mubci_model, mubci_model_bytes, arena, sizeof arena);
    return mubci_model_self_test(&decoder);
}
"""
MEMORY_BYTES, RETURN = 0x400000, 0x100


@pytest.mark.parametrize(
    ("compiler", "cpu", "level", "name"),
    [
        ("GCC", "M4F", "-O2", "v4-default"),
        ("GCC", "M7", "-Os", "v3-eegnet"),
        ("GCC", "M33", "-O2", "v1-small-enna"),
        ("GCC", "M0+", "-O0", "v4-default-light"),
        ("Clang", "M4F", "-Os", "v3-eegnet"),
        ("Clang", "M33", "-O2", "v4-default"),
    ],
)
def test_a_build_with_frame_pointers_passes_the_self_test(compiler, cpu, level, name, tmp_path, need_program):
    need_program("arm-none-eabi-gcc")
    model = load_model(STORED / f"{name}.mubci")
    write_folder(tmp_path, {**project_files(model.image, model.vectors), "example.c": PROGRAM})
    command, flags = command_for(compiler, cpu)
    link = ["-nostdlib", "-lgcc"] if compiler == "GCC" else ["-nostdlib"]
    run_compiler(
        command, [*flags, level, FRAME_POINTERS[1], *c_files(tmp_path), *link, "-o", "a.elf"], tmp_path
    )
    elf = ELFFile(io.BytesIO((tmp_path / "a.elf").read_bytes()))
    emulator = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
    emulator.ctl_set_cpu_model(MODELS[cpu])
    emulator.mem_map(0, MEMORY_BYTES)
    for segment in elf.iter_segments("PT_LOAD"):
        emulator.mem_write(segment["p_vaddr"], segment.data())
    emulator.reg_write(arm_const.UC_ARM_REG_SP, MEMORY_BYTES)
    emulator.reg_write(arm_const.UC_ARM_REG_LR, RETURN | 1)
    emulator.emu_start(elf["e_entry"], RETURN)
    assert emulator.reg_read(arm_const.UC_ARM_REG_R0) == 1
