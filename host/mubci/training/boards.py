"""Holds a model to the board that it is trained for."""

import logging
from dataclasses import replace

from mubci.decoder import Layout
from mubci.errors import InputError
from mubci.link.protocol import ADS1299_CHANNELS
from mubci.recipes import BOARD_RECIPES, RECIPES
from mubci_convert.boards import Board

_log = logging.getLogger(__name__)


def on_inputs_of(board: Board, layout: Layout, *, given: bool) -> Layout:
    """Channels that were recorded on inputs that the board lacks move to its first ones, unless `given`."""
    last, count, room = max(layout.inputs), len(layout.channels), board.chips * ADS1299_CHANNELS
    moved = replace(layout, inputs=tuple(range(1, count + 1))) if last > room else layout
    board.check_layout(moved)
    if count > room:
        raise InputError(
            f"the {board.name} has {room} inputs, and there are {count} channels.",
            f"Choose up to {room} with --channels.",
        )
    if last > room and given:
        raise InputError(
            f"the {board.name} has {room} inputs, and so no input {last}.", "Train with other --inputs."
        )
    if last > room:
        _log.warning("the %s has no input %d, so the channels move to its first inputs", board.name, last)
    return moved


def check_fits(board: Board, image: bytes, recipe: str) -> None:
    try:
        board.check_runs(image)
    except InputError as error:
        if recipe in RECIPES and recipe not in BOARD_RECIPES:
            raise InputError(error.cause, "For a board, train with --recipe deep-ensemble.") from None
        raise
