"""Plays streams through a board on the bench, beside the host's decoders, and fills in the report."""

from collections.abc import Sequence
from copy import deepcopy
from itertools import zip_longest

from mubci.errors import BoardError
from mubci.evaluation.control import Control, play
from mubci.evaluation.scores import Scores
from mubci.link.board import BoardDecoder
from mubci.models.model import Model
from mubci.program.reference import FloatDecoder
from mubci.recordings.replay import replay
from mubci.recordings.streams import Stream
from mubci_convert.twin import Twin
from mubci_hil.guest import GuestDecoder
from mubci_hil.parity import Parity, first_other_verdict
from mubci_hil.report import Report


def inject(
    board: BoardDecoder | GuestDecoder, model: Model, streams: Sequence[Stream], report: Report
) -> None:
    """With a decision at the end of each trial, and every stage compared."""
    parity = Parity(model)
    truth, predictions = [], []
    for on_board, on_twin, in_float in zip_longest(
        replay(board, streams, "injecting"),
        replay(Twin(model, trace=True), streams, None),
        replay(FloatDecoder(model.program, trace=True), streams, None),
    ):
        if on_board is None or on_twin is None:
            raise BoardError(
                "the board and the twin made different numbers of decisions.", "Rebuild its firmware."
            )
        (decision, trial), (twin, _), (reference, _) = on_board, on_twin, in_float
        report.decisions += 1
        report.float_agreements += decision.label == reference.label
        if mismatches := parity.compare(decision, twin, reference):
            report.mismatched.append(mismatches)
        if trial is not None:
            truth.append(trial.label)
            predictions.append(decision.choice)
    report.scores = Scores(tuple(truth), tuple(predictions)) if truth else None
    report.timings = deepcopy(board.timings)
    report.references, report.feature_error = parity.references, parity.feature_error


def score_control(
    board: BoardDecoder | GuestDecoder, model: Model, streams: Sequence[Stream], report: Report
) -> None:
    """Once more, with no word of the cues, as `evaluate` does it. Only the decisions are read back."""
    board.tracing, control = False, Control()
    on_board, on_twin = play(board, streams, "injecting without cues"), play(Twin(model), streams)
    for played in on_board:
        control.add(played, model.layout)
    report.control = control if control.decisions else None
    report.asked_per_minute = model.provenance.false_activations_per_minute
    if not report.mismatched:  # Or the stages have already said more.
        found, wanted = ([d for played in run for d in played.decisions] for run in (on_board, on_twin))
        if mismatch := first_other_verdict(found, wanted, len(report.image.stages)):
            report.mismatched.append([mismatch])
