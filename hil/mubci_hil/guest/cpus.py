"""The CPUs on which the core can run alone, and how to call a C function on each."""

from dataclasses import dataclass, replace

import unicorn
from unicorn import arm_const, mips_const, riscv_const


@dataclass(frozen=True)
class Cpu:
    """`counter` is a function of native/count.c. The last four fields are Unicorn's numbers of registers."""

    title: str
    architecture: int
    mode: int
    model: int
    counter: str
    arguments: tuple[int, int]
    result: int
    stack_pointer: int
    return_address: int

    @property
    def code_bit(self) -> int:
        """What an address of code has in its lowest bit."""
        return int(self.architecture == unicorn.UC_ARCH_ARM)


CPUS = {
    "mips32": Cpu(
        "MIPS32",
        unicorn.UC_ARCH_MIPS,
        unicorn.UC_MODE_MIPS32,
        mips_const.UC_CPU_MIPS32_M14K,
        "count_mips32",
        (mips_const.UC_MIPS_REG_A0, mips_const.UC_MIPS_REG_A1),
        mips_const.UC_MIPS_REG_V0,
        mips_const.UC_MIPS_REG_SP,
        mips_const.UC_MIPS_REG_RA,
    ),
    "rv32imc": Cpu(
        "RV32IMC",
        unicorn.UC_ARCH_RISCV,
        unicorn.UC_MODE_RISCV32,
        riscv_const.UC_CPU_RISCV32_SIFIVE_E31,  # It has no FPU.
        "count_riscv",
        (riscv_const.UC_RISCV_REG_A0, riscv_const.UC_RISCV_REG_A1),
        riscv_const.UC_RISCV_REG_A0,
        riscv_const.UC_RISCV_REG_SP,
        riscv_const.UC_RISCV_REG_RA,
    ),
    "cortex-m0plus": Cpu(
        "Cortex-M0+",
        unicorn.UC_ARCH_ARM,
        unicorn.UC_MODE_THUMB,
        arm_const.UC_CPU_ARM_CORTEX_M0,  # It has the M0+'s instructions.
        "count_thumb",
        (arm_const.UC_ARM_REG_R0, arm_const.UC_ARM_REG_R1),
        arm_const.UC_ARM_REG_R0,
        arm_const.UC_ARM_REG_SP,
        arm_const.UC_ARM_REG_LR,
    ),
}
CPUS["cortex-m4f"] = replace(CPUS["cortex-m0plus"], title="Cortex-M4F", model=arm_const.UC_CPU_ARM_CORTEX_M4)
"""By their names in a board's profile."""
