"""The network operators on the emulated Cortex-M4, tuned and plain, against TFLite Micro."""

import numpy as np
import pytest

from mubci.link.board import BoardDecoder, on_bench
from mubci.link.connection import Connection
from mubci.link.upload import upload
from mubci.program.image import Image
from mubci.program.kinds import Operation
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from mubci_convert.lowering import lower
from mubci_convert.lowering.network import operators_in
from mubci_convert.tflite import micro
from mubci_convert.tflite.graph import read_graph
from mubci_convert.tflite.importing import import_graph
from mubci_hil.virtual import virtual_board
from networks import int8_file
from small_programs import LONG_NETWORKS, OPERATOR_CASES, extreme_filters, program_for, signal_of

pytestmark = pytest.mark.skipif(not micro.available(), reason=micro.UNAVAILABLE)


@pytest.fixture(scope="module")
def networks():
    """Each with its image."""
    rng = np.random.default_rng(7)
    files = {name: int8_file(*case(rng)[::-1], rng) for name, case in OPERATOR_CASES.items()}
    files |= {name: make(rng) for name, make in LONG_NETWORKS.items()} | {"extreme": extreme_filters()}
    return {
        name: (file, lower(program_for([import_graph(file)], np.zeros(read_graph(file).input.size)), [file]))
        for name, file in files.items()
    }


def test_every_operator_is_among_them(networks):
    assert set().union(*(operators_in(Image.unpack(image)) for _, image in networks.values())) == set(
        Operation
    )


@pytest.mark.parametrize(("compiler", "plain"), [("zig", False), ("zig", True), ("gcc", False)])
def test_the_board_equals_tflite_micro(networks, compiler, plain, need_program):
    if compiler == "gcc":
        need_program("arm-none-eabi-gcc")
    rng = np.random.default_rng(0)
    firmware = build_firmware(networks["RELU"][1], BOARDS["stm32f405"], compiler=compiler, plain=plain)
    with virtual_board(firmware.binary) as port, Connection(port) as connection, on_bench(connection):
        for name, (file, image) in networks.items():
            upload(connection, image)
            board, oracle = (
                BoardDecoder(connection, Image.unpack(image), trace=True),
                micro.MicroNetwork(file),
            )
            size = read_graph(file).input.size
            rows = [rng.normal(0, deviation, size) for deviation in (0.5, 3)]
            rows += [np.full(size, end) for end in (0.6, -0.6) if name == "extreme"]
            for row in rows:
                board.restart()
                (decision,) = board.feed(signal_of(row))
                np.testing.assert_array_equal(decision.outputs[2], oracle.run(decision.outputs[1]), name)
