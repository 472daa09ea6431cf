"""The CPUs that a profile may name, and how to compile for each."""

from collections.abc import Mapping

TARGET_FLAGS: Mapping[str, Mapping[str, tuple[str, ...]]] = {
    "cortex-m4f": {
        "zig": (
            *("-target", "thumb-freestanding-eabihf", "-mcpu=cortex_m4+vfp4d16sp"),
            *("-munaligned-access", "-fomit-frame-pointer"),
        ),
        "gcc": ("-mcpu=cortex-m4", "-mthumb", "-mfloat-abi=hard", "-mfpu=fpv4-sp-d16"),
    },
    "cortex-m0plus": {
        "zig": ("-target", "thumb-freestanding-eabi", "-mcpu=cortex_m0plus"),
        "gcc": ("-mcpu=cortex-m0plus", "-mthumb"),
    },
    "rv32imc": {"zig": ("-target", "riscv32-freestanding-none", "-mcpu=generic_rv32+m+c")},
    "mips32": {
        "zig": (
            *("-target", "mipsel-freestanding-eabi", "-mcpu=mips32r2+soft_float+noabicalls"),
            *("-fno-pic", "-Os"),
        ),
        "gcc": ("-march=m4k", "-msoft-float", "-mno-abicalls", "-fno-pic", "-G0"),
    },
    # Only the kernel's headers come from this target: no C library is linked.
    "aarch64": {"zig": ("-target", "aarch64-linux-musl", "-mcpu=baseline")},
    # Arduino's own compiler builds for these.
    "xtensa": {},
    "other": {},
}
