"""The core alone on a board's emulated CPU. The rest of the board is not modelled."""

import ctypes
import io
import struct
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import unicorn
from elftools.elf.elffile import ELFFile
from numpy.typing import NDArray

from mubci.arrays import Floats
from mubci.decoder import Decision
from mubci.errors import BoardError, InputError
from mubci.link.board import BoardInfo, Timings
from mubci.link.protocol import ADS1299_RATE_HZ, Origin, Ticks
from mubci.program.image import Image, Status
from mubci.recordings.counts import to_counts
from mubci_convert.boards import Board
from mubci_convert.building.bench import build_bench
from mubci_convert.building.toolchain import host_library
from mubci_hil.guest.cpus import CPUS
from mubci_hil.native_hooks import add_hook

_MAILBOX_COUNTS, _STACK_BYTES, _PAGE_BYTES = 0x40000 - 16, 0x1000, 0x1000  # The mailbox fills whole pages.
_DECISION = struct.Struct("<5If2If2I")
_PAINT = b"\xc5"
_RAN_OUT, _WINDOW_ENDED = 0, 1
_WORDS = (
    *("instructions", "paced", "allowance", "backlog", "worst_backlog", "steady_samples"),
    *("taken", "worst", "worst_idle", "latency", "periods"),
)


class _Mailbox(ctypes.Structure):
    _fields_ = (
        *((name, ctypes.c_uint32) for name in _WORDS),
        *((name, ctypes.c_uint64) for name in ("total", "steady_total")),
        ("counts", ctypes.c_int32 * _MAILBOX_COUNTS),
    )


class _Counter(ctypes.Structure):
    _fields_ = (
        ("instructions", ctypes.c_void_p),
        ("flash", ctypes.c_void_p),
        ("flash_start", ctypes.c_uint32),
    )


@dataclass(frozen=True)
class Load:
    """`mean` is the instructions for a sample once decisions have begun, and `most_waiting` the most samples
    that would have waited for a decoder that kept to its `allowance`."""

    mean: int
    most_waiting: int


def allowance(board: Board, rate_hz: int) -> int:
    """The instructions that the decoder may take for each sample, at a model's rate.

    Unless the profile says otherwise they are half of the cycles, since some take several cycles, and
    acquisition and the serial line need time too.
    """
    return (board.sample_instructions or board.clock_hz // ADS1299_RATE_HZ // 2) * ADS1299_RATE_HZ // rate_hz


def _whole_pages(size: int) -> int:
    return -(-size // _PAGE_BYTES) * _PAGE_BYTES


class GuestDecoder:
    """Decodes as the board's firmware does. While it is `tracing`, decisions carry each stage's output.

    The Cyton's sketch does a part of each decision in each sample period. Other ports decide at once, while
    samples wait in a queue.
    """

    def __init__(self, content: bytes, board: Board, gcc_level: str | None = None) -> None:
        self._image, self._board, self._kind = Image.unpack(content), board, CPUS[board.cpu]
        self.layout, self.timings, self.tracing = self._image.layout, Timings(), True
        elf = ELFFile(io.BytesIO(build_bench(content, board, gcc_level)))
        self._at = at = {s.name: s["st_value"] for s in elf.get_section_by_name(".symtab").iter_symbols()}
        self._mailbox = _Mailbox(paced=board.port == "cyton", allowance=allowance(board, self.layout.rate_hz))
        # Calls return to the end of the flash, so a little has to follow it.
        self._flash = flash = ctypes.create_string_buffer(
            _whole_pages(at["flash_end"] - at["flash_start"] + 32)
        )
        self._cpu = cpu = unicorn.Uc(self._kind.architecture, self._kind.mode)
        cpu.ctl_set_cpu_model(self._kind.model)
        read_only = unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC
        cpu.mem_map_ptr(at["flash_start"], len(flash), read_only, ctypes.addressof(flash))
        cpu.mem_map(at["ram_start"], _whole_pages(at["ram_end"] - at["ram_start"] + _STACK_BYTES))
        mailbox = ctypes.sizeof(self._mailbox), unicorn.UC_PROT_ALL, ctypes.addressof(self._mailbox)
        cpu.mem_map_ptr(at["mailbox"], *mailbox)
        cpu.mem_write(at["ram_end"], _PAINT * _STACK_BYTES)
        for segment in elf.iter_segments("PT_LOAD"):
            if segment["p_filesz"]:
                cpu.mem_write(segment["p_vaddr"], segment.data())
        self._counter = _Counter(ctypes.addressof(self._mailbox), ctypes.addressof(flash), at["flash_start"])
        self._hooks = ctypes.CDLL(
            str(host_library("instruction counter", [Path(__file__).with_name("native")]))
        )
        add_hook(cpu, unicorn.UC_HOOK_BLOCK, self._hooks, self._kind.counter, self._counter)
        self._decoder = self._call("bench_start")
        if not self._decoder:
            raise BoardError(f"the core for {self._kind.title} refuses the model.", "Train it again.")
        self.reset()

    def load(self) -> Load:
        mailbox = self._mailbox
        return Load(
            mailbox.steady_total // max(1, mailbox.steady_samples),
            -(-mailbox.worst_backlog // mailbox.allowance),
        )

    def info(self) -> BoardInfo:
        """RAM counts the stack as far as it was used: on a board the sketch's own stack carries it."""
        at, board = self._at, self._board
        room = self._cpu.mem_read(at["ram_end"], _STACK_BYTES)
        stack_bytes, arena_bytes = len(room.lstrip(_PAINT)), self._image.arena_bytes
        static_bytes = at["ram_end"] - at["ram_start"] - arena_bytes + stack_bytes
        sizes = (at["flash_end"] - at["flash_start"], static_bytes, arena_bytes, len(room), stack_bytes)
        return BoardInfo(
            board.name,
            board.clock_hz,
            *sizes,
            Ticks.INSTRUCTIONS,
            Status.OK,
            0,
            Origin.LINKED,
            False,
            0,
            0,
            0,
        )

    def reset(self) -> None:
        self._call("mubci_decoder_reset", self._decoder)
        self._stage_ticks = [0] * len(self._image.stages)

    def restart(self) -> None:
        self._call("mubci_decoder_restart", self._decoder)

    def freeze(self, frozen: bool = True) -> None:
        self._call("bench_freeze", frozen)

    def align(self, samples: int) -> None:
        self._mailbox.backlog = 0  # Live, the next decision would not come early.
        if not self._call("mubci_decoder_align", self._decoder, samples) & 1:
            raise InputError(f"the decoder cannot decide in {samples} samples.", "Align it earlier.")

    def feed(self, samples_uv: Floats) -> list[Decision]:
        self.layout.check_block(samples_uv)
        counts, mailbox = np.ascontiguousarray(to_counts(samples_uv).T), self._mailbox
        capacity = len(mailbox.counts) // len(self.layout.channels)
        decisions, streamed = [], {}
        for start in range(0, len(counts), capacity):
            block = counts[start : start + capacity]
            ctypes.memmove(mailbox.counts, block.ctypes.data, block.nbytes)
            mailbox.taken = 0
            while (
                event := self._call("bench_feed", len(block), start + capacity >= len(counts))
            ) != _RAN_OUT:
                outputs = self._outputs() if self.tracing else {}
                if event == _WINDOW_ENDED:
                    # The stages that give a value for each sample will have moved on when the label comes.
                    streamed = {
                        i: found for i, found in outputs.items() if self._image.stages[i].kind.streams
                    }
                else:
                    decisions.append(replace(self._decision(), outputs=outputs | streamed))
        self.timings.total = mailbox.total
        self.timings.samples += len(counts)
        self.timings.worst_sample = mailbox.worst
        return decisions

    def _decision(self) -> Decision:
        fields = _DECISION.unpack(self._cpu.mem_read(self._call("bench_decision"), _DECISION.size))
        codes, (confidence, first, second, threshold, *without) = fields[:5], fields[5:]
        probabilities, evidence = self._per_class(first), self._per_class(second) if second else None
        before = self._stage_ticks
        self._stage_ticks = [self._call("bench_ticks", index) for index in range(len(before))]
        spent = {index: (ticks - before[index]) % 2**32 for index, ticks in enumerate(self._stage_ticks)}
        self.timings.total = self._mailbox.total
        self.timings.add_decision(codes[0], self.layout.hop, self._mailbox.latency, spent)
        self.timings.latency_periods = max(self.timings.latency_periods, self._mailbox.periods)
        return Decision.from_codes(
            self.layout, codes, confidence, probabilities, {}, evidence, threshold, without
        )

    def _per_class(self, address: int) -> Floats:
        return np.frombuffer(self._cpu.mem_read(address, 4 * len(self.layout.classes)), "<f4").astype(float)

    def _outputs(self) -> dict[int, NDArray[Any]]:
        places = (
            (self._call("bench_output", i), self._call("bench_output_bytes", i))
            for i in range(len(self._image.stages))
        )
        return {
            index: np.frombuffer(self._cpu.mem_read(*place), stage.kind.dtype)
            for index, (place, stage) in enumerate(zip(places, self._image.stages, strict=True))
        }

    def _call(self, function: str, *arguments: int) -> int:
        cpu, kind, back = self._cpu, self._kind, self._at["flash_end"] + 16
        for register, value in zip(kind.arguments, arguments, strict=False):
            cpu.reg_write(register, int(value))
        # On MIPS a callee may save its arguments above the stack pointer.
        cpu.reg_write(kind.stack_pointer, self._at["ram_end"] + _STACK_BYTES - 16)
        cpu.reg_write(kind.return_address, back | kind.code_bit)
        try:
            cpu.emu_start(self._at[function], back)
        except unicorn.UcError as error:
            raise BoardError(
                f"the core crashed on {kind.title} in {function}: {error}.", "This is a bug in it."
            ) from error
        return int(cpu.reg_read(kind.result))
