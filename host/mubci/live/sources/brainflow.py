"""Any board that BrainFlow can open, with a decoder that runs on this computer."""

import logging
import time
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from itertools import groupby
from typing import Any

import numpy as np

from mubci.arrays import Floats
from mubci.decoder import Decoder, Tunable, no_detector
from mubci.errors import BoardError, InputError
from mubci.live.source import Source, input_names, names_for
from mubci.live.sources.decoding import HostDecoding
from mubci.live.sources.numbering import Numbering
from mubci.recordings.counts import Centring
from mubci.recordings.gains import FULL_GAIN
from mubci.recordings.recording import lacking, rows_among

_log = logging.getLogger(__name__)

_POLL_S = 0.02
_COUNTER_STEPS = {"CYTON_BOARD": 1, "CYTON_DAISY_BOARD": 2, "SYNTHETIC_BOARD": 1}
_CYTONS = ("CYTON_BOARD", "CYTON_DAISY_BOARD")
_WIRED_BY_THE_USER = ("CYTON", "GANGLION", "PIEEG")  # BrainFlow's names for their inputs are only defaults.
_PIEEG_FAULTS = (
    "BrainFlow's PiEEG driver loses the sign of negative samples, which distorts any signal that crosses "
    "zero, and reports half of the true microvolts. `mubci export MODEL --format firmware --board pieeg` "
    "gives a program that reads the PiEEG itself."
)


class BrainFlowSource(Source):
    """`board` is a name such as `cyton` or `muse-s`, or BrainFlow's number.

    `options` are fields of `BrainFlowInputParams`. `channels` names the board's inputs in order. Without
    it a headset's own names are used if they cover the model's, and otherwise the model's channels are
    taken to be on the inputs that it names. A Cyton's samples are turned the right way up. With
    `as_measured`, the decoder gets them as the board sends them. Only a Cyton takes a `gain`, and
    without one it gets `most_gain`.
    """

    def __init__(
        self,
        board: str,
        decoder: Decoder | None = None,
        *,
        options: Mapping[str, str] | None = None,
        channels: Sequence[str] | None = None,
        frozen: bool = False,
        all_inputs: bool = True,
        as_measured: bool = False,
        gain: int | None = None,
        most_gain: int = FULL_GAIN,
    ) -> None:
        super().__init__(all_inputs, gain)
        self._api = api = _import_brainflow()
        self._board, self._parameters = _board_named(api, board), _parameters(api, options or {})
        if self._can_switch():
            self._gain = gain or most_gain
        elif gain:
            raise InputError(f"mubci cannot set the gain of {board}.", "Leave out --gain.")
        described = self._board
        if self._parameters.master_board != api.BoardIds.NO_BOARD:
            described = _board_named(api, str(self._parameters.master_board))
        try:
            self._rows = api.BoardShim.get_board_descr(described)
            self.rate_hz, inputs = self._rows["sampling_rate"], len(self._rows["eeg_channels"])
        except (api.BrainFlowError, KeyError) as error:
            raise InputError(
                f"BrainFlow knows no EEG channels for {board}.",
                "Choose another. One that plays back or relays needs --brainflow-option master_board=NAME.",
            ) from error
        if described.name.startswith("PIEEG"):
            _log.warning(_PIEEG_FAULTS)
        self._decoder, self.layout = decoder, decoder.layout if decoder else None
        self.channels = self._name_inputs(channels, inputs, described.name)
        self._decoded = rows_among(self.channels, self.layout.channels if self.layout else ())
        self._sign = -1 if described.name.startswith("CYTON") else 1  # It measures reference minus electrode.
        self._decoder_sign = self._sign if as_measured else 1
        self._centring = Centring(self._gain)
        self._counter_step = _COUNTER_STEPS.get(described.name)
        self._decoding = decoder and HostDecoding(decoder, self._decoded, self.rate_hz)
        self._opened, self._must_reset = False, True
        self._start(frozen)

    def _name_inputs(self, given: Sequence[str] | None, inputs: int, board: str) -> tuple[str, ...]:
        wanted = self.layout.channels if self.layout else ()
        own = [] if board.startswith(_WIRED_BY_THE_USER) else self._rows.get("eeg_names", "").split(",")
        own = own if len(own) == inputs else []

        by_inputs = self.layout is not None and not given and bool(lacking(own, wanted))
        if self.layout and by_inputs and max(self.layout.inputs) > inputs:
            raise InputError(
                f"{board} has {inputs} inputs, and the model reads input {max(self.layout.inputs)}.",
                "Use another board, or say with --inputs where the model's channels are on this one.",
            )
        names = names_for(self.layout, inputs) if by_inputs else given or own
        if len(names) > inputs:
            raise InputError(f"{board} has {inputs} inputs, too few for {len(names)} channels.", "Use fewer.")
        if lacking(names, wanted):
            raise InputError(
                f"the model needs {', '.join(lacking(names, wanted))}, which --channels lacks.",
                "Name the board's inputs in order.",
            )
        if self.layout and by_inputs and own:
            _log.warning(
                "BrainFlow lists no %s here, so %s stand in for the model's channels",
                ", ".join(lacking(own, wanted)),
                ", ".join(own[number - 1] for number in self.layout.inputs),
            )
        return input_names(names, inputs)

    def _open(self) -> str:
        with self._failures():
            self._shim = self._api.BoardShim(self._board, self._parameters)
            self._shim.prepare_session()
            try:
                self._begin(self.position + self._samples_since_heard() if self._opened else 0)
            except BaseException:
                self._close(stop=True)
                raise
        self._opened = True
        return "it has started again"

    def _begin(self, origin: int, *commands: str) -> None:
        # BrainFlow waits for a second of silence after each call, so the commands all go in one.
        text = "".join([*commands, *self._wanted_use().cyton_commands(len(self.channels))])
        if text and self._can_switch():
            with suppress(UnicodeDecodeError):  # The last packets of a stream may lead the answer.
                self._shim.config_board(text)
        self._shim.start_stream()
        period = 256 // self._counter_step if self._counter_step else 1
        self._numbering: Numbering[Floats] = Numbering(period, self.rate_hz, origin)
        if self._decoding:
            self._decoding.restart(origin)

    def _decoded_inputs(self) -> Sequence[int]:
        return [row + 1 for row in self._decoded]

    def _can_switch(self) -> bool:
        return self._board.name in _CYTONS

    def _switch(self) -> None:
        with self._failures():
            self._shim.stop_stream()
            self._begin(self.position, "d")

    def _poll(self) -> bool:
        time.sleep(_POLL_S)
        with self._failures():
            data = self._shim.get_board_data()
        counters = data[self._rows["package_num_channel"]] // (self._counter_step or 1)
        arrivals = zip(
            self._sign * data[self._rows["eeg_channels"]].T,
            np.nan_to_num(counters).astype(int).tolist(),
            data[self._rows["timestamp_channel"]].tolist(),
            strict=True,
        )
        numbered = [pair for arrival in arrivals for pair in self._numbering.take(*arrival)]
        for _, unbroken in groupby(enumerate(numbered), lambda item: item[1][0] - item[0]):
            numbers, columns = zip(*(pair for _, pair in unbroken), strict=True)
            samples_uv, stepped = self._centring.take(np.column_stack(columns))
            if stepped:
                _log.info("the board's offset is beyond ±187.5 mV, so it is removed")
            after_gap = numbers[0] != self.position
            samples = self._deliver(numbers[0], samples_uv)
            if self._decoding:
                broken = stepped or (after_gap and samples.bridge_uv is None)
                if broken:
                    self._decoding.restart(samples.first)
                fed_uv = samples.samples_uv if broken else samples.bridged_uv
                self._events += self._decoding.feed(self._decoder_sign * fed_uv)
        return bool(data.size)

    def _adapt(self, frozen: bool, reset: bool) -> None:
        if self._decoding:
            self._decoding.decoder.freeze(frozen)
            if reset:
                self._decoding.reset(self.position)

    def _tune(self, per_minute: float) -> float:
        if not isinstance(self._decoder, Tunable):
            raise no_detector()
        return self._decoder.set_false_activations(per_minute)

    def _close(self, stop: bool) -> None:
        with suppress(self._api.BrainFlowError):
            self._shim.release_session()

    @contextmanager
    def _failures(self) -> Iterator[None]:
        try:
            yield
        except self._api.BrainFlowError as error:
            raise BoardError(
                f"BrainFlow cannot use {self._board.name}: {error}.",
                "Check that it is on, and give the --port or --brainflow-option that BrainFlow needs for it.",
            ) from error


def _import_brainflow() -> Any:
    try:
        from brainflow import board_shim

        board_shim.BoardShim.disable_board_logger()
    except (ImportError, OSError) as error:
        raise InputError(f"BrainFlow cannot be loaded: {error}.", "Run `pip install brainflow`.") from error
    return board_shim


def _board_named(api: Any, name: str) -> Any:
    boards = {
        board.name.removesuffix("_BOARD").lower().replace("_", "-"): board
        for board in api.BoardIds
        if board != api.BoardIds.NO_BOARD
    }
    wanted = name.lower().replace("_", "-").removesuffix("-board")
    for key, board in boards.items():
        if key == wanted or str(board.value) == name:
            return board
    raise InputError(f"BrainFlow has no board called {name}.", f"Choose from {', '.join(sorted(boards))}.")


def _parameters(api: Any, options: Mapping[str, str]) -> Any:
    parameters = api.BrainFlowInputParams()
    fields = vars(parameters)
    for key, value in options.items():
        if key not in fields:
            raise InputError(f"BrainFlow has no option called {key}.", f"Choose from {', '.join(fields)}.")
        if key == "master_board":
            fields[key] = _board_named(api, value).value
        elif isinstance(fields[key], str):
            fields[key] = value
        elif value.isdecimal():
            fields[key] = int(value)
        else:
            raise InputError(f"BrainFlow's {key} cannot be {value}.", "Give a whole number.")
    return parameters
