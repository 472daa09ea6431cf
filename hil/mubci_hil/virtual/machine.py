"""A Cortex-M4F in Unicorn, with the STM32F405's memory and peripherals around it, from reset to reset."""

import ctypes
import struct
from collections.abc import Callable
from ctypes import byref, c_uint32, c_uint64, c_void_p, cast

import numpy as np
import unicorn
from unicorn import arm_const
from unicorn.unicorn_py3.unicorn import uclib

from mubci_convert.boards import BOARDS
from mubci_hil.native_hooks import add_hook, map_registers
from mubci_hil.virtual import shared
from mubci_hil.virtual.front_end import FrontEnd
from mubci_hil.virtual.peripherals import Fault, Peripherals
from mubci_hil.virtual.shared import FETCH_SAMPLES, FLASH_START, RAM_START, TIME_PER_US, End
from mubci_hil.virtual.signals import MAX_INPUTS, Signal

_RAM_BYTES = BOARDS["stm32f405"].ram_bytes
_PERIPHERALS = range(0x40000000, 0x40080000)
_CORE_START, _CORE_BYTES = 0xE0000000, 0x10000
# Where handlers return to (b .), and then a loop that never ends (wfi; b .-2).
_ROM_START, _ROM = 0x1FFF0000, struct.pack("<4H", 0xE7FE, 0xBF00, 0xBF30, 0xE7FD)


class Machine:
    """Boots from `flash`, and changes it in place. Time passes only inside `run`.

    `state` is the native side's: see native/machine.h.
    """

    def __init__(
        self, flash: bytearray, signal: Signal, chips: int, peripherals: Peripherals, front_end: FrontEnd
    ) -> None:
        self._native = shared.library()
        self._signal, self._peripherals = signal, peripherals
        self._error: Exception | None = None
        self._flash = (ctypes.c_char * len(flash)).from_buffer(flash)
        self._ram = ctypes.create_string_buffer(b"\xa7" * _RAM_BYTES)  # RAM does not start as zeros.
        self._inputs = np.zeros((FETCH_SAMPLES, MAX_INPUTS))
        self._memory = (c_uint64 * (self._native.core_machine_bytes() // 8))()
        self._cpu = self._make_cpu()

        self.state = state = shared.Shared.from_buffer(self._memory)
        state.chips, state.uc, state.inputs = chips, self._cpu._uch, self._inputs.ctypes.data
        state.settings = front_end.native()
        state.flash, state.ram = ctypes.addressof(self._flash), ctypes.addressof(self._ram)
        for name in ("reg_read", "reg_write", "emu_start", "emu_stop"):
            setattr(state, name, cast(uclib[f"uc_{name}"], c_void_p))
        state.read, state.write = shared.Read(self._read), shared.Write(self._write)
        state.fetch = shared.Fetch(lambda first: self._guarded(lambda: self._fetch(first)))
        peripherals.share_wiring(state)
        self._native.core_reset(self._memory)
        stack, entry = struct.unpack_from("<II", flash)
        self._cpu.reg_write(arm_const.UC_ARM_REG_SP, stack)
        self._cpu.reg_write(arm_const.UC_ARM_REG_PC, entry)

    def send(self, data: bytes) -> None:
        """Put bytes on the wire to the USART."""
        self._native.usart_deliver(self._memory, data, len(data))

    def run(self, seconds: float, *, until_quiet: bool = False) -> bytes:
        """Let time pass, and return what the USART has sent.

        `until_quiet` ends it early once the core sleeps and the wire is empty both ways.
        """
        state, count = self.state, c_uint32()
        until = state.now + round(seconds * 1e6 * TIME_PER_US)
        status = self._native.core_run(self._memory, until, until_quiet)
        if self._error and not isinstance(self._error, Fault):
            raise self._error
        if status or state.end == End.FAULT:
            cause = self._error or (state.fault.decode() if state.fault else unicorn.UcError(status))
            raise Fault(f"{cause}, near {self._cpu.reg_read(arm_const.UC_ARM_REG_PC):#010x}")
        address = self._native.usart_collect(self._memory, byref(count))
        return ctypes.string_at(address, count.value)

    def hang(self) -> None:
        """Send the main loop astray for good, as a bug might. Interrupts are still served."""
        self._cpu.reg_write(arm_const.UC_ARM_REG_PRIMASK, 0)
        self._cpu.reg_write(arm_const.UC_ARM_REG_PC, _ROM_START + 4 | 1)

    def brown_out_converters(self) -> None:
        """Make the ADS1299s lose their settings."""
        self._native.front_brown_out(self._memory)

    def _make_cpu(self) -> unicorn.Uc:
        cpu = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB | unicorn.UC_MODE_MCLASS)
        cpu.ctl_set_cpu_model(arm_const.UC_CPU_ARM_CORTEX_M4)
        cpu.ctl_set_tcg_buffer_size(16 * 2**20)
        code = unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC
        cpu.mem_map_ptr(FLASH_START, len(self._flash), code, self._flash)
        cpu.mem_map_ptr(RAM_START, _RAM_BYTES, unicorn.UC_PROT_READ | unicorn.UC_PROT_WRITE, self._ram)
        cpu.mem_map(_ROM_START, 4096, code)
        cpu.mem_write(_ROM_START, _ROM)
        cpu.mmio_map(
            _CORE_START,
            _CORE_BYTES,
            lambda _cpu, offset, _size, _data: self._read(_CORE_START + offset),
            None,
            lambda _cpu, offset, _size, value, _data: self._write(_CORE_START + offset, value),
            None,
        )
        add_hook(cpu, unicorn.UC_HOOK_BLOCK, self._native, "core_block", self._memory)
        add_hook(cpu, unicorn.UC_HOOK_MEM_WRITE_PROT, self._native, "flash_store", self._memory)
        map_registers(cpu, _PERIPHERALS, self._native, "bus_read", "bus_write", self._memory)
        return cpu

    def _fetch(self, first: int) -> None:
        self._inputs[:] = shared.fetch_counts(self._signal, first)

    def _read(self, address: int) -> int:
        return self._guarded(lambda: self._peripherals.read(address))

    def _write(self, address: int, value: int) -> None:
        self._guarded(lambda: self._peripherals.write(address, value, self.state))
        self._native.bus_changed(self._memory)

    def _guarded(self, access: Callable[[], int | None]) -> int:
        """An exception cannot cross Unicorn's C frames, so it is kept for `run` to raise."""
        try:
            return access() or 0
        except Exception as error:
            self._error = self._error or error
            self._native.core_fail(self._memory)
            return 0
