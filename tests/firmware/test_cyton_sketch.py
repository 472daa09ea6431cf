"""The exported Arduino library and sketch, against a stand-in for the Cyton's library."""

import binascii
import os
import subprocess
import tty
from itertools import islice
from pathlib import Path

import numpy as np
import pytest

from gaps import bridged_on_a_board
from mubci import Decision, InputError, Twin, export, load_model
from mubci.decoder import LABEL_CODES, Fault
from mubci.link.cyton import PacketParser, decode_aux
from mubci.live.sources.cyton import CytonSource
from mubci.models.inputs import with_inputs
from mubci.recordings.counts import UV_PER_COUNT, to_counts
from mubci.recordings.simulate import simulate
from mubci_convert.building.cyton import sketch_steps, write_sketch
from wired_board import assert_aux_match

STRICT = ["-Wall", "-Wextra", "-Werror"]
STAND_IN, STORED = Path(__file__).with_name("cyton_stand_in"), Path(__file__).parents[1] / "formats"
INPUTS = (5, 2, 11)


def build(sources, sketch, folder):
    """In the dialects of chipKIT 1.3.1."""
    subprocess.run(["cc", "-std=gnu89", *STRICT, "-c", *sources.glob("*.c")], cwd=folder, check=True)
    includes = [f"-I{path}" for path in (STAND_IN, sources, sketch)]
    linked = [STAND_IN / "main.cpp", *folder.glob("*.o")]
    subprocess.run(["c++", "-std=gnu++98", *STRICT, *includes, *linked, "-o", folder / "sketch"], check=True)
    return folder / "sketch"


def command_for(program, counts, inputs, *, gain_code=6, daisy=True, late=(0, 0)):
    """The Cyton's counts are upside down. The other inputs carry noise."""
    every = np.random.default_rng(0).integers(-9999, 9999, (counts.shape[1], 16), np.int32)
    every[:, np.subtract(inputs, 1)] = -counts.T
    every.tofile(program.with_name("counts"))
    return [program, program.with_name("counts"), *map(str, (gain_code, int(daisy), *late))]


@pytest.fixture(scope="module")
def from_library(light_model, tmp_path_factory, need_program):
    need_program("c++")
    folder = tmp_path_factory.mktemp("arduino")
    export(light_model, "arduino", folder)
    library = folder / "mubci"
    assert "name=mubci" in (library / "library.properties").read_text()
    return build(library / "src", library / "examples/CytonDecoder", folder)


@pytest.fixture(scope="module")
def rewired():
    return with_inputs(load_model(STORED / "v2-default-light.mubci"), INPUTS)


@pytest.fixture(scope="module")
def counts(rewired):
    run = simulate(3, seed=4)
    return to_counts(run.stretches[0].samples_uv[[run.channels.index(c) for c in rewired.layout.channels]])


@pytest.fixture(scope="module")
def run_rewired(rewired, counts, tmp_path_factory, need_program):
    """Gives what the ready sketch folder's program answers to some commands."""
    need_program("c++")
    folder = tmp_path_factory.mktemp("sketch")
    sketch = write_sketch(rewired, folder)
    assert sketch == folder / "CytonDecoder" / "CytonDecoder.ino"
    program = build(sketch.parent, sketch.parent, folder)

    def run(commands, samples=counts, **board):
        command = command_for(program, samples, INPUTS, **board)
        return subprocess.run(command, input=commands, capture_output=True, check=True).stdout

    return run


def decisions_in(packets):
    return list({aux.sequence: aux for aux in map(decode_aux, (p.aux for p in packets)) if aux}.values())


def statuses_in(packets):
    """(label, missed conversions, the byte of the channels that are done without)."""
    valid = [p.aux for p in packets if binascii.crc_hqx(p.aux[:4], 1) == int.from_bytes(p.aux[4:])]
    return [(aux[0], int.from_bytes(aux[1:3]), aux[3]) for aux in valid]


def check_equal_the_twins(heard, model, counts):
    expected = Twin(model).feed(counts * UV_PER_COUNT)
    codes = {name: index for index, name in enumerate(model.layout.classes)} | LABEL_CODES
    assert len(expected) - 1 <= len(heard) <= len(expected) > 30
    for aux, decision in zip(heard, expected, strict=False):
        assert aux.label == codes[decision.label]
        assert aux.confidence == pytest.approx(decision.confidence, abs=0.002)


@pytest.mark.parametrize(("gain_code", "factor"), [(6, 1), (4, 3)])
def test_stream_reads_the_twins_labels_from_the_sketch(from_library, light_model, gain_code, factor):
    counts = (
        to_counts(simulate(8, classes=light_model.layout.classes, seed=4).stretches[0].samples_uv) // factor
    )
    command = command_for(from_library, counts, range(1, 9), gain_code=gain_code, daisy=False)
    expected = Twin(light_model).feed(counts * factor * UV_PER_COUNT)[:-1]
    near, far = os.openpty()
    tty.setraw(far)
    with subprocess.Popen(command, stdin=near, stdout=near) as process:
        try:
            with CytonSource(lambda: os.ttyname(far), light_model.layout) as source:
                heard = list(
                    islice((event for event in source if isinstance(event, Decision)), len(expected))
                )
        finally:
            process.kill()
            os.close(near)
            os.close(far)
    assert [(d.label, d.fault) for d in heard] == [(d.label, d.fault) for d in expected]
    assert [d.confidence for d in heard] == pytest.approx([d.confidence for d in expected], abs=0.002)
    assert len({d.label for d in heard}) > 2


def test_the_status_names_a_channel_that_is_replaced_until_it_is_back(from_library):
    counts = to_counts(simulate(3, seed=4).stretches[0].samples_uv)
    counts[4, 1000:2500] = 0
    command = command_for(from_library, counts, range(1, 9))
    statuses = statuses_in(PacketParser().parse(subprocess.check_output(command, input=b"b")))
    assert list(dict.fromkeys(status[1:] for status in statuses)) == [(0, 0x4F), (0, 0xFF)]


def test_it_decodes_from_the_inputs_that_the_model_names(run_rewired, rewired, counts):
    packets = PacketParser().parse(run_rewired(b"b"))
    check_equal_the_twins(decisions_in(packets), rewired, counts)
    assert [packet.counts[4] for packet in packets] == list(-counts[0])
    assert not statuses_in(packets)


def test_an_input_of_a_missing_daisy_is_flat(run_rewired):
    last = decisions_in(PacketParser().parse(run_rewired(b"b", daisy=False)))[-1]
    assert (last.fault, last.channel) == (Fault.FLAT, 2)


@pytest.mark.parametrize(
    ("commands", "states"),
    [
        (b"", b"-+--+-----+-----"),
        (b"!", b"++--+-----+-----"),
        (b"d", b"+" * 16),
        (b"dv", b"-+--+-----+-----"),
    ],
)
def test_unused_inputs_are_off_and_shorted_until_they_are_asked_for(run_rewired, commands, states):
    assert run_rewired(commands + b"?").endswith(states)


def test_missed_conversions_show_in_the_counter_and_the_status(run_rewired, rewired, counts):
    packets = PacketParser().parse(run_rewired(b"b", late=(2000, 3)))
    read = np.delete(np.arange(counts.shape[1]), range(2000, 2003))
    assert [packet.counter for packet in packets] == list(read % 256)
    bridged = to_counts(bridged_on_a_board(counts * UV_PER_COUNT, np.array([2000]), 3))
    check_equal_the_twins(decisions_in(packets), rewired, bridged)
    assert not statuses_in(packets[:2000])
    assert {status[1:] for status in statuses_in(packets)} == {(3, 0xFF)}
    # The status takes two packets in 32, in which a reader of decisions finds none.
    others = [packet for packet in packets[2000:] if decode_aux(packet.aux) is None]
    assert len(statuses_in(others)) == len(others) == np.sum(read[2000:] % 32 < 2)


def test_after_a_long_gap_the_decoder_starts_again(run_rewired):
    packets = PacketParser().parse(run_rewired(b"b", late=(2100, 300)))
    assert statuses_in(packets)[-1][1] == 300
    assert Fault.SETTLING in {aux.fault for aux in decisions_in(packets[2100:])}


@pytest.mark.parametrize("late_at", range(2000, 2125, 12))
def test_no_label_from_before_a_long_gap_comes_after_it(run_rewired, rewired, counts, late_at):
    packets = PacketParser().parse(run_rewired(b"b", late=(late_at, 13)))
    assert decisions_in(packets[late_at - 5 : late_at])
    silent = packets[late_at : late_at + rewired.layout.window]
    assert not decisions_in(silent)
    assert {packet.aux[0] for packet in silent if any(packet.aux)} == {LABEL_CODES["idle"]}  # In the status.
    twin = Twin(rewired)
    twin.feed(counts[:, :late_at] * UV_PER_COUNT)
    twin.restart()
    expected = twin.feed(counts[:, late_at + 13 :] * UV_PER_COUNT)
    assert_aux_match(decisions_in(packets[late_at:]), expected, rewired.layout)


def test_a_new_stream_does_not_begin_with_the_last_ones_label(run_rewired, counts):
    first, _, second = run_rewired(b"b" + b"." * 2000 + b"s?b").partition(b"-+--+-----+-----")
    assert decisions_in(PacketParser().parse(first)[-5:])
    assert not decisions_in(PacketParser().parse(second)[:100])


def test_a_large_offset_is_decoded_at_a_low_gain_and_a_rail_is_still_one(run_rewired, rewired, counts):
    at_gain_8 = counts // 3 + round(-469_000 / UV_PER_COUNT / 3)
    packets = PacketParser().parse(run_rewired(b"b", at_gain_8, gain_code=4))
    check_equal_the_twins(decisions_in(packets), rewired, counts // 3 * 3)
    at_gain_8[:, 3000:] = 1 - 2**23
    packets = PacketParser().parse(run_rewired(b"b", at_gain_8, gain_code=4))
    assert decisions_in(packets)[-1].fault == Fault.RAILED


def test_a_model_that_the_sketch_cannot_run_is_refused(rewired, tmp_path):
    for model, cause in (
        (with_inputs(rewired, (1, 2, 17)), "reads input 17"),
        (load_model(STORED / "v2-one-class-aar.mubci"), "125 Hz|does not fit"),
    ):
        with pytest.raises(InputError, match=cause):
            write_sketch(model, tmp_path)
    assert not list(tmp_path.iterdir())


def test_the_printed_cure_lets_chipkit_find_its_variant(tmp_path):
    variants = tmp_path / ".arduino15/packages/chipKIT/hardware/pic32/1.3.1/variants"
    (variants / "openbci").mkdir(parents=True)
    (variants / "openbci/Board_Defs.h").touch()
    (cure,) = (line for line in sketch_steps("it").splitlines() if line.split()[0] == "ln")
    subprocess.run(["sh", "-c", cure], env={**os.environ, "HOME": str(tmp_path)}, check=False)
    assert (variants / "OpenBCI/Board_Defs.h").exists()
