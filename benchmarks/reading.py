"""Time and memory to read 16 channels of the OpenBCI GUI's text. Linux only. An hour takes 400 MB of disk."""

import argparse
import multiprocessing
import re
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from mubci.recordings.counts import UV_PER_COUNT
from mubci.recordings.readers import read
from mubci.text import table

_CHANNELS = 16
_DISTINCT_ROWS = 2560


def write_gui_text(path: Path, hours: float, rate_hz: int) -> None:
    """As version 6 writes it: 33 columns, with every digit of each double."""
    counts = np.random.default_rng(0).normal(500_000, 1000, (_DISTINCT_ROWS, _CHANNELS)).round()
    sensors = ", ".join(["0.04", "0.42", "0.238", "192.0", *["0.0"] * 9])
    rows = [
        f"{index % 256}.0, {', '.join(map(repr, row))}, {sensors}"
        for index, row in enumerate((counts * UV_PER_COUNT).tolist())
    ]
    names = ["Sample Index", *(f"EXG Channel {index}" for index in range(_CHANNELS)), *["Other"] * 13]
    with path.open("w") as file:
        file.write(f"%OpenBCI Raw EXG Data\n%Number of channels = {_CHANNELS}\n%Sample Rate = {rate_hz} Hz\n")
        file.write(", ".join([*names, "Timestamp", "Marker Channel", "Timestamp (Formatted)"]) + "\n")
        for index in range(round(hours * 3600 * rate_hz)):
            time_s, marker = 1.7e9 + index // 4 * 4 / rate_hz, float(index % 2000 == 0)
            file.write(f"{rows[index % _DISTINCT_ROWS]}, {time_s}, {marker}, 2024-01-24 16:28:35.318\n")


def measure(path: Path) -> tuple[str, ...]:
    """Runs in a new process, whose peak memory is the reader's alone."""
    before, started, started_cpu = _memory_bytes("VmRSS"), time.perf_counter(), time.process_time()
    recording = read(path)
    wall_s, cpu_s = time.perf_counter() - started, time.process_time() - started_cpu
    extra, array = _memory_bytes("VmHWM") - before, recording.samples * len(recording.channels) * 8
    sizes = (f"{size / 1e6:,.0f}" for size in (path.stat().st_size, array, extra))
    return (f"{wall_s:.1f}", f"{cpu_s:.1f}", *sizes, f"{extra / array:.2f}")


def _memory_bytes(field: str) -> int:
    return 1024 * int(re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", nargs="+", type=float, default=[1, 10])
    parser.add_argument("--rate", type=int, default=250, help="in Hz; a Daisy's radio carries 125")
    args = parser.parse_args()
    rows: list[tuple[str, ...]] = [
        ("hours", "wall s", "CPU s", "file MB", "array MB", "extra MB", "extra / array")
    ]
    for hours in args.hours:
        with (
            tempfile.TemporaryDirectory() as folder,
            ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool,
        ):
            write_gui_text(Path(folder, "gui.txt"), hours, args.rate)
            rows.append((f"{hours:g}", *pool.submit(measure, Path(folder, "gui.txt")).result()))
    print(table(rows))


if __name__ == "__main__":
    main()
