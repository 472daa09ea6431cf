"""Writes BDF+ as the samples arrive. The file is valid after every record, so a crash loses only the last."""

import datetime
import os
import re
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from mubci.arrays import Counts
from mubci.errors import InputError
from mubci.files import destination
from mubci.live.events import Samples
from mubci.recordings.counts import FULL_SCALE, UV_PER_COUNT, to_counts
from mubci.recordings.recording import INTERRUPTED, ON_INPUT, SIMULATED_PATIENT

GAP = "BAD_lost"
"""Marks samples that never came, which hold the last value that did. MNE leaves out what is marked so."""

_RECORD_COUNT_AT = 236
_NOTE_BYTES_PER_S = 1200
_MAX_NOTE_BYTES = 120  # One such and a gap's still fit the shortest record.
_MONTHS = ("JAN", "FEB", "MAR", "APR", "MAY", "JUN", "JUL", "AUG", "SEP", "OCT", "NOV", "DEC")


class BdfWriter:
    """Keeps the ADS1299's counts at gain 24 as they are. It never overwrites a file.

    `inputs` are the board's for each channel, counted from 1, if they are not the first.
    """

    def __init__(
        self,
        path: Path,
        channels: Sequence[str],
        rate_hz: int,
        *,
        simulated: bool = False,
        inputs: Sequence[int] = (),
    ) -> None:
        self.path = path = destination(path)
        self._rate_hz = rate_hz
        self._per_second = next(count for count in (5, 4, 2, 1) if rate_hz % count == 0)
        self._record_samples = rate_hz // self._per_second
        self._note_bytes = _NOTE_BYTES_PER_S // self._per_second
        self._pending = np.zeros((len(channels), 0), np.int32)
        self._latest = np.zeros((len(channels), 1), np.int32)
        self._notes: list[bytes] = []
        self._position = self._records = self._spare_bytes = 0
        self._synced = time.monotonic()
        with self._failures():
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.exists():
                raise InputError(f"{path} exists.", "Choose another name, or delete it.")
            self._file = path.open("xb")
            self._file.write(self._header(channels, inputs or range(1, len(channels) + 1), simulated))
            self._file.flush()

    def write(self, samples: Samples) -> None:
        counts = np.maximum(to_counts(samples.samples_uv), -FULL_SCALE)
        if self._position == 0:
            self._latest = counts[:, :1]
        self._fill(samples.first - self._position)
        self._append(counts)

    def annotate(self, sample: int, text: str, samples: int = 0) -> None:
        """An event at this sample, which may lie in the past."""
        lasting = f"\x15{samples / self._rate_hz:.4f}" if samples else ""
        text = re.sub(r"[\x00-\x1f]", " ", text).encode()[:_MAX_NOTE_BYTES].decode(errors="ignore")
        self._notes.append(f"+{sample / self._rate_hz:.4f}{lasting}\x14{text}\x14\0".encode())
        if text == INTERRUPTED:  # The board may be gone, and then no record follows.
            self._amend_last_record()

    def close(self, *, trim: bool = False) -> None:
        """Fills up the last record, and adds any that the events need. The filling is marked as lost.

        With `trim`, an unfinished record that no event needs is left out, and so nothing is marked.
        """
        with self._failures(), self._file:
            if self._notes or not trim:
                self._fill(-self._position % self._record_samples)
            while self._notes:
                backlog, self._notes = self._notes, []
                self.annotate(self._position, GAP, self._record_samples)
                self._notes += backlog
                self._append(self._latest.repeat(self._record_samples, axis=1))
        if self._records == 0:
            self.path.unlink()

    def _amend_last_record(self) -> None:
        """Write the waiting notes into what it has to spare."""
        with self._failures():
            while self._notes and len(self._notes[0]) <= self._spare_bytes:
                self._file.seek(-self._spare_bytes, os.SEEK_END)
                self._spare_bytes -= self._file.write(self._notes.pop(0))
            self._file.flush()

    def _fill(self, count: int) -> None:
        if count > 0:
            self.annotate(self._position, GAP, count)
        for done in range(0, count, self._record_samples):
            self._append(self._latest.repeat(min(self._record_samples, count - done), axis=1))

    def _append(self, counts: Counts) -> None:
        self._position += counts.shape[1]
        self._latest, self._pending = counts[:, -1:], np.hstack([self._pending, counts])
        while self._pending.shape[1] >= self._record_samples:
            record, self._pending = np.hsplit(self._pending, [self._record_samples])
            with self._failures():
                self._write_record(np.ascontiguousarray(record, "<i4"))

    def _write_record(self, counts: Counts) -> None:
        notes = f"+{self._records / self._per_second:.2f}\x14\x14\0".encode()
        while self._notes and len(notes) + len(self._notes[0]) <= self._note_bytes:
            notes += self._notes.pop(0)
        self._file.seek(0, os.SEEK_END)
        self._file.write(counts.view(np.uint8).reshape(-1, 4)[:, :3].tobytes())
        self._file.write(notes.ljust(self._note_bytes, b"\0"))
        self._records, self._spare_bytes = self._records + 1, self._note_bytes - len(notes)
        self._file.seek(_RECORD_COUNT_AT)
        self._file.write(_field(self._records, 8))
        self._file.flush()
        if time.monotonic() - self._synced > 0.5:
            os.fsync(self._file.fileno())
            self._synced = time.monotonic()

    def _header(self, channels: Sequence[str], inputs: Sequence[int], simulated: bool) -> bytes:
        now, rail_uv = datetime.datetime.now(), round(FULL_SCALE * UV_PER_COUNT)
        scale = -rail_uv, rail_uv, -FULL_SCALE, FULL_SCALE
        signals = [
            *(
                (name, f"{ON_INPUT}{number}", "uV", *scale, "", self._record_samples, "")
                for name, number in zip(channels, inputs, strict=True)
            ),
            ("BDF Annotations", "", "", -1, 1, -FULL_SCALE - 1, FULL_SCALE, "", self._note_bytes // 3, ""),
        ]
        fields = [
            (SIMULATED_PATIENT if simulated else "X X X X", 80),
            (f"Startdate {now.day:02}-{_MONTHS[now.month - 1]}-{now.year} X X mubci", 80),
            (f"{now:%d.%m.%y%H.%M.%S}", 16),
            (256 * (1 + len(signals)), 8),
            ("BDF+C", 44),
            (0, 8),
            (f"{1 / self._per_second:g}", 8),
            (len(signals), 4),
        ]
        for column, width in enumerate((16, 80, 8, 8, 8, 8, 8, 80, 8, 32)):
            fields += [(signal[column], width) for signal in signals]
        return b"\xffBIOSEMI" + b"".join(_field(*field) for field in fields)

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(
                f"cannot write {self.path}: {error.strerror}.", "Choose another place, or make room there."
            ) from error


def _field(value: object, width: int) -> bytes:
    return str(value).encode("ascii", "replace")[:width].ljust(width)
