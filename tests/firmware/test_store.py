"""The two flash slots, through the host's uploader."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from mubci import BoardError, InputError, load_model
from mubci.link.board import board_info, on_bench, read_layout, read_model
from mubci.link.connection import Connection
from mubci.link.protocol import Message, Origin
from mubci.link.upload import flash_over, upload
from mubci.program.image import Image
from mubci_convert.boards import BOARDS
from mubci_convert.building.firmware import build_firmware
from wired_board import Noisy, Wire, renamed, with_image

BOARD = BOARDS["stm32f405"]


@pytest.fixture(scope="module")
def models(enna_model):
    return [renamed(enna_model, "a", "b", str(index)) for index in range(3)]


def running(wire):
    """The last class's name and the origin of the model that the board has after a reset."""
    wire.board.reset()
    wire.board.run(1)
    connection = Connection(wire)
    return read_layout(connection).classes[-1], board_info(connection).origin


def padded_to(model, size):
    """The same decoder in a larger image: its last name is followed by many letters."""
    image = Image.unpack(model.image)
    channels = image.layout.channels
    longer = (*channels[:-1], channels[-1] + "x" * (size - len(model.image)))
    return with_image(model, replace(image, layout=replace(image.layout, channels=longer)).pack())


def test_uploads_take_turns_and_outlast_a_reset(enna_firmware, models):
    wire = Wire(enna_firmware.binary)
    assert running(wire) == ("feet", Origin.LINKED)
    for index, origin in enumerate([Origin.SLOT_B, Origin.SLOT_A, Origin.SLOT_B]):
        assert flash_over(Connection(wire), models[index]).origin == origin
        assert wire.board.converting
        assert running(wire) == (str(index), origin)

    wire.board.flash[0xA0000 + 500] ^= 1
    assert running(wire) == ("1", Origin.SLOT_A)
    wire.board.flash[0x40000 + 500] ^= 1
    assert running(wire) == ("feet", Origin.LINKED)


def test_firmware_with_another_model_starts_with_that(enna_firmware, models):
    wire = Wire(enna_firmware.binary)
    flash_over(Connection(wire), models[0])
    binary = build_firmware(models[1].image, BOARD).binary
    wire.board.flash[: len(binary)] = binary
    assert running(wire) == ("1", Origin.LINKED)


def test_the_largest_model_is_linked_and_flashed_again_and_again(models):
    large = [padded_to(model, BOARD.slot_bytes) for model in models]
    wire = Wire(build_firmware(large[0].image, BOARD).binary)
    assert board_info(Connection(wire)).slot_bytes == len(large[0].image)
    for model, origin in zip(large[1:], [Origin.SLOT_B, Origin.SLOT_A], strict=True):
        flash_over(Connection(wire), model)
        wire.board.reset()
        wire.board.run(1.5)
        connection = Connection(wire)
        assert (board_info(connection).origin, read_model(connection, 99)) == (origin, model.image[:99])
    with pytest.raises(InputError, match="bytes of flash"):
        flash_over(connection, padded_to(models[0], BOARD.slot_bytes + 4))


def test_a_model_that_fails_is_not_made_active(enna_firmware, models):
    wire = Wire(enna_firmware.binary)
    connection, good = Connection(wire), models[0]
    digests = good.vectors.digests.copy()
    digests[-1, 0] ^= 1
    with pytest.raises(BoardError, match="test vectors, first in the stage"):
        flash_over(connection, replace(good, vectors=replace(good.vectors, digests=digests)))
    with on_bench(connection):
        with pytest.raises(BoardError, match="damaged image"):
            upload(connection, good.image[:-4] + b"oops")
        with pytest.raises(BoardError, match="refused COMMIT"):
            connection.request(Message.COMMIT)
    assert read_layout(connection).classes[-1] == "feet"
    assert running(wire) == ("feet", Origin.LINKED)


def test_a_board_whose_host_died_goes_back_to_its_model(enna_firmware, models):
    wire = Wire(enna_firmware.binary)
    connection = Connection(wire)
    connection.request(Message.BENCH, b"\1")
    upload(connection, models[0].image)
    wire.board.run(61)
    assert wire.board.converting
    assert read_layout(connection).classes[-1] == "feet"
    with pytest.raises(BoardError, match="has been reset, or has waited too long"):
        connection.request(Message.COMMIT)


def cut_uploads(content, image, cuts):
    """For each cut, the header of the model with which the board comes back."""
    wire = Wire(content)
    for cut in cuts:
        wire.board.flash[:] = content
        wire.board.reset()
        wire.board.run(1.5)
        wire.board.cut_power_at(cut)
        connection = Connection(wire)
        connection.request(Message.BENCH, b"\1")
        with pytest.raises(BoardError, match="power failed"):  # noqa: PT012
            upload(connection, image)
            connection.request(Message.COMMIT)
        wire.board.reset()
        wire.board.run(1.5)
        assert wire.board.converting
        yield read_model(Connection(wire), 16)  # The board has checked the rest against this CRC.


def test_a_power_cut_leaves_the_old_model_or_the_new_one():
    small_model = load_model(Path(__file__).parents[1] / "formats/v1-aar-network.mubci")
    older, old, new = (renamed(small_model, "a", name) for name in ("older", "old", "new"))
    wire = Wire(build_firmware(small_model.image, BOARD).binary)
    for model in (older, old):
        flash_over(Connection(wire), model)
    operations = 1 + len(new.image) // 4 + 4  # An erase, the image and its record.
    cuts = sorted(
        {*np.linspace(1, operations, 200).round().astype(int).tolist(), *range(operations - 5, operations)}
    )
    assert len(cuts) > 200
    found = list(cut_uploads(bytes(wire.board.flash), new.image, cuts))
    assert set(found[:-1]) == {old.image[:16]}
    assert found[-1] in (old.image[:16], new.image[:16])


def test_a_power_cut_in_any_erase_spares_a_large_linked_model(models):
    old, new = (padded_to(model, 300_000) for model in models[:2])
    content = build_firmware(old.image, BOARD).binary.ljust(BOARD.flash_bytes, b"\xff")
    assert set(cut_uploads(content, new.image, [1, 2, 3, 4])) == {old.image[:16]}


def test_an_upload_gets_through_a_noisy_line(small_model):
    wire, model = Wire(build_firmware(b"", BOARD).binary), renamed(small_model, "a", "new")
    flash_over(Connection(Noisy(wire)), model)
    assert running(wire) == ("new", Origin.SLOT_B)
    assert read_model(Connection(wire)) == model.image
