"""The very program that `export --board pieeg` writes, under qemu-user, with no stand-in."""

import os
import signal
import socket
import subprocess
from contextlib import contextmanager
from pathlib import Path

import pytest
from elftools.elf.elffile import ELFFile

import mubci
from mubci.link.board import read_model
from mubci.link.connection import Connection

LINKED, OTHER = (
    mubci.load_model(Path(__file__).parents[1] / f"formats/{name}.mubci")
    for name in ("v2-default", "v1-aar-network")
)


@pytest.fixture(scope="module")
def program(tmp_path_factory, need_program):
    need_program("qemu-aarch64")
    return mubci.export(LINKED, "firmware", tmp_path_factory.mktemp("pieeg"), board="pieeg").files[0]


@contextmanager
def running(program, *arguments):
    command = ["qemu-aarch64", program, "--no-converter", *arguments]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield process.stdout.readline().strip()
        finally:
            process.terminate()
    assert process.returncode == 0


def test_it_is_one_static_program(program):
    with program.open("rb") as file:
        elf = ELFFile(file)
        assert elf["e_machine"] == "EM_AARCH64"
        assert not {segment["p_type"] for segment in elf.iter_segments()} & {"PT_INTERP", "PT_DYNAMIC"}
    assert program.stat().st_mode & 0o100


def test_it_listens_on_loopback_and_keeps_a_flashed_model(program):
    with running(program, "--listen", "0") as port:
        assert port.startswith("socket://127.0.0.1:")
        assert mubci.check_board(port, board="pieeg").passed
        with socket.create_connection(("127.0.0.1", int(port.rpartition(":")[2]))):  # A host that has hung.
            mubci.flash(OTHER, port)
    with running(program) as port, Connection(port) as connection:
        assert port.startswith("/dev/pts/")
        assert read_model(connection) == OTHER.image


def test_a_store_that_cannot_be_written_leaves_the_model(program, tmp_path, capfd):
    with running(program, f"--store={tmp_path}/missing/models") as port:
        with pytest.raises(mubci.BoardError, match="did not take the data"):
            mubci.flash(OTHER, port)
        with Connection(port) as connection:
            assert read_model(connection) == LINKED.image
    assert "missing/models: it does not exist" in capfd.readouterr().err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--gpio", "missing"], "cannot open missing: it does not exist"),
        (["--gpio", "notes.txt"], "cannot use GPIO 17"),
        (["--no-converter", "--store", "notes.txt"], "notes.txt is no model store"),
        (["--listen", "65536"], "cannot listen on 65536"),
        (["--listen", "127.0.0:80"], "cannot listen on 127.0.0:80"),
        (["--listen"], "--listen needs a value"),
        (["--lisen", "1"], "no option --lisen"),
    ],
)
def test_a_mistake_is_named(program, tmp_path, arguments, message):
    (tmp_path / "notes.txt").write_text("mine")
    done = subprocess.run(
        ["qemu-aarch64", program, *arguments], cwd=tmp_path, capture_output=True, timeout=60
    )
    assert (done.returncode, (tmp_path / "notes.txt").read_text()) == (2, "mine")
    assert message in done.stderr.decode()


@pytest.mark.parametrize("ending", [signal.SIGHUP, signal.SIGQUIT, signal.SIGTERM, signal.SIGABRT])
def test_its_signals_handlers_return_and_end_it(program, tmp_path, ending):
    """With the real kernel's timer and signals. What they do to the pins is tested over the stand-in."""
    command = ["env", "--default-signal", "qemu-aarch64", program, "--no-converter"]  # Even under nohup.
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True, cwd=tmp_path
    ) as process:
        try:
            port = process.stdout.readline().strip()
            process.send_signal(signal.SIGTSTP)
            assert os.WIFSTOPPED(os.waitpid(process.pid, os.WUNTRACED)[1])
            process.send_signal(signal.SIGALRM)
            process.send_signal(signal.SIGCONT)
            Connection(port).close()
            process.send_signal(ending)
            assert process.wait(60) == (-ending if ending == signal.SIGABRT else 0)
        finally:
            process.kill()
