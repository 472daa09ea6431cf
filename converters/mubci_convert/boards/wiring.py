"""A board's wiring table, for an export's summary and for docs/hardware/wiring.md."""

from mubci_convert.boards.board import Board, Pin

_GOES_TO = {
    "tx": "RX of a 3.3 V serial adapter or radio, at 115200 8N1",
    "rx": "Its TX",
    "sck": "SCLK of every ADS1299",
    "miso": "DOUT of every ADS1299",
    "mosi": "DIN of every ADS1299",
    "cs": "CS of each ADS1299, in order",
    "drdy": "DRDY of the first ADS1299",
    "reset": "RESET of every ADS1299",
    "start": "START of every ADS1299",
    "pwdn": "PWDN of every ADS1299",
    "classes": "One output for each class, in the model's order",
}


def wiring_rows(board: Board) -> list[tuple[str, str]]:
    """The pins, with what is printed beside them on the board, and where they go."""
    pins: dict[str, list[str]] = {}
    for job, pin in board.pins.jobs():
        pins.setdefault(job, []).append(_labelled(board, pin))
    goes_to = _GOES_TO | (
        {"miso": "DOUT of the first ADS1299, whose DAISY_IN has the second's"}
        if board.front_end.daisy_chain
        else {}
    )
    rows = [(", ".join(names), goes_to[job]) for job, names in pins.items()]
    if board.pins.sck is None:
        own = "SPI0, with CE0" if board.port == "linux" else "SCK, MISO, MOSI"
        rows.insert(0, (own, "SCLK, DOUT and DIN" + (", and CS" if board.port == "linux" else "")))
    reference, inputs = ("SRB1", "P") if board.front_end.reference == "srb1" else ("SRB2", "N")
    return [
        *rows,
        (f"The ADS1299's {reference}", f"The reference electrode. The others go to the {inputs} inputs."),
    ]


def _labelled(board: Board, pin: Pin) -> str:
    name = pin if isinstance(pin, str) else f"GPIO {pin}" if board.chip else f"pin {pin}"
    return f"{name} ({board.labels[pin]})" if pin in board.labels else name
