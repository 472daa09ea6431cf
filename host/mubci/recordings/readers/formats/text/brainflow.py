"""BrainFlow's raw files, which have no header: a row holds all that BrainFlow delivers for a sample."""

from dataclasses import replace
from pathlib import Path

from mubci.errors import InputError
from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.formats.text.columns import Columns, chosen_marker, draft_of_columns
from mubci.recordings.readers.formats.text.dialect import Dialect
from mubci.recordings.readers.formats.text.roles import holds_unix_time
from mubci.recordings.readers.options import ReadOptions

# Columns, EEG channels and rate. The counter comes first, then the EEG; the time and the marker come last.
_BOARDS = {
    "cyton": (24, 8, 250),
    "cyton-daisy": (32, 16, 125),
    "ganglion": (15, 4, 200),
    "synthetic": (32, 16, 250),
}
_DAISY_STOP_BYTE = 20
_STOP_BYTES = range(0xC0, 0xC7)


def recognizes(dialect: Dialect, options: ReadOptions) -> bool:
    if dialect.header and dialect.header != [str(index) for index in range(dialect.width)]:
        return False
    if options.brainflow_board:
        return True
    known = any(dialect.width == width for width, _, _ in _BOARDS.values())
    # A rate is all that a plain table needs, and too little for a board with another layout.
    timed = dialect.width > 3 and holds_unix_time(dialect, dialect.width - 2)
    return timed and not dialect.is_text(dialect.width - 1) and (known or not options.rate_hz)


def read_brainflow(path: Path, dialect: Dialect, options: ReadOptions) -> Draft:
    options.heed("brainflow_board")
    board = options.brainflow_board or _infer_board(dialect, path)
    width, columns = _layout(board, path)
    if width != dialect.width:
        raise InputError(
            f"{path} has {dialect.width} columns, and BrainFlow writes {width} for the board {board}.",
            "Correct --brainflow-board.",
        )
    marker = chosen_marker(dialect, path, options)
    # The file does not say its rate, and a board can be set to another than its usual one.
    columns = replace(
        columns,
        rate_hz=options.rate_hz or columns.rate_hz,
        marker=columns.marker if marker is None else marker,
    )
    draft = draft_of_columns(path, dialect, columns, options)
    draft.from_board = True
    draft.upside_down = _usual_name(board).startswith("cyton")
    return draft


def _infer_board(dialect: Dialect, path: Path) -> str:
    boards = [name for name, (width, _, _) in _BOARDS.items() if width == dialect.width]
    if len(boards) == 1:
        return boards[0]
    stop_bytes = {cell.replace(",", ".").partition(".")[0] for cell in dialect.column(_DAISY_STOP_BYTE)}
    if boards and stop_bytes and stop_bytes <= set(map(str, _STOP_BYTES)):
        return "cyton-daisy"
    raise InputError(
        f"{path} looks like a BrainFlow file, and its {dialect.width} columns do not tell the board.",
        f"Name the board, as in --brainflow-board {' or '.join(boards) or 'unicorn'}. "
        "For a plain table, add a header.",
    )


def _usual_name(board: str) -> str:
    name = board.lower().replace("_", "-").removesuffix("-board")
    return {"0": "cyton", "1": "ganglion", "2": "cyton-daisy", "daisy": "cyton-daisy", "-1": "synthetic"}.get(
        name, name
    )


def _layout(board: str, path: Path) -> tuple[int, Columns]:
    name = _usual_name(board)
    if name in _BOARDS:
        width, channels, rate_hz = _BOARDS[name]
        return width, Columns(
            eeg=list(range(1, 1 + channels)),
            counter=0,
            time=width - 2,
            marker=width - 1,
            rate_hz=float(rate_hz),
            unit="uV",
            ganglion=name == "ganglion",
        )
    try:
        from brainflow import BoardIds, BoardShim, BrainFlowError
    except ImportError as error:
        raise InputError(
            f"the layout of {path} is not known for the board {board}.",
            f"Give --brainflow-board {', '.join(_BOARDS)}, or for any other board `pip install brainflow`.",
        ) from error
    try:
        number = int(name) if name.isdecimal() else BoardIds[name.upper().replace("-", "_") + "_BOARD"]
        layout = BoardShim.get_board_descr(number)
        return layout["num_rows"], Columns(
            eeg=layout["eeg_channels"],
            names=layout["eeg_names"].split(",") if "eeg_names" in layout else None,
            time=layout["timestamp_channel"],
            marker=layout["marker_channel"],
            rate_hz=layout["sampling_rate"],
            unit="uV",
        )
    except (KeyError, BrainFlowError) as error:
        raise InputError(
            f"BrainFlow has no EEG board {board}, which {path} is said to come from.",
            "Give --brainflow-board one of BrainFlow's BoardIds, such as cyton or unicorn.",
        ) from error
