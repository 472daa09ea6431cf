"""examples/own_firmware: built by CMake and GCC from an export alone, and booted in QEMU's mps2-an386."""

import re
import shutil
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest

from mubci import Settings, Twin, export, run_hil, train
from mubci.link.board import on_bench
from mubci.link.connection import Connection
from mubci.recordings.simulate import simulate
from mubci.recordings.streams import prepare

EXAMPLE = Path(__file__).parents[2] / "examples" / "own_firmware"


@pytest.fixture(scope="module")
def model():
    return train([simulate(24)], Settings(channels=["C3", "Cz", "C4"], rate_hz=256), validate=False)


@pytest.fixture(scope="module")
def elf(model, tmp_path_factory, need_program):
    for program in ("cmake", "arm-none-eabi-gcc", "qemu-system-arm"):
        need_program(program)
    folder = tmp_path_factory.mktemp("own")
    export(model, "c", folder / "export")
    shutil.copytree(EXAMPLE, folder / "project")
    subprocess.run(
        ["cmake", "-S", "project", "-B", "build", f"-DMUBCI_EXPORT={folder}/export"], cwd=folder, check=True
    )
    built = subprocess.run(["cmake", "--build", "build"], cwd=folder, capture_output=True, text=True)
    assert (built.returncode, built.stderr) == (0, "")
    return folder / "build" / "firmware.elf"


@contextmanager
def booted(elf):
    """Yields the host's port, and the converter's line as a file."""
    command = ["qemu-system-arm", "-machine", "mps2-an386", "-nodefaults", "-display", "none"]
    command += [
        "-icount",
        "shift=0",
        "-kernel",
        elf,
        *["-serial", "tcp:127.0.0.1:0,server=on,nodelay=on"] * 2,
    ]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as qemu:

        def next_port():
            """QEMU names each, and waits for a first connection to it."""
            waiting = (
                re.search(r"waiting for connection on: \S*tcp:[\d.]+:(\d+)", line) for line in qemu.stderr
            )
            return int(next(filter(None, waiting))[1])

        try:
            socket.create_connection(("127.0.0.1", host := next_port())).close()
            with (
                socket.create_connection(("127.0.0.1", next_port()), 60) as line,
                line.makefile("rwb") as converter,
            ):
                assert converter.readline() == b"ready\n"
                yield f"socket://127.0.0.1:{host}", converter
        finally:
            qemu.kill()


def test_hil_passes_with_no_mismatch(model, elf):
    with booted(elf) as (port, _):
        result = run_hil(model, [simulate(1, seed=4)], port=port).to_json()
    assert (result["passed"], result["mismatches"], result["board"]) == (True, 0, "mps2-an386")
    on_our_board = run_hil(model, [simulate(1, seed=4)]).to_json()
    assert result["decisions"] == on_our_board["decisions"] > 20
    assert result["instructions"]["per_second"] == pytest.approx(
        on_our_board["instructions"]["per_second"], rel=0.2
    )


def test_microvolts_at_256_hz_give_the_twins_labels_and_the_bench_ends_a_command(model, elf):
    (stream,) = prepare([simulate(2, seed=4, practised=True)], model.layout, model.task)
    samples_uv = stream.samples_uv.astype(np.float32)
    labels = [decision.label for decision in Twin(model).feed(samples_uv.astype(float))]
    assert set(labels) & set(model.layout.classes)
    with booted(elf) as (port, converter):
        converter.write(samples_uv.T.tobytes())
        converter.flush()
        assert [converter.readline().decode().strip() for _ in labels] == labels
        with Connection(port) as connection, on_bench(connection):
            assert converter.readline() == b"idle\n"


def test_the_users_own_code_is_short():
    assert len((EXAMPLE / "main.c").read_text().splitlines()) < 100
