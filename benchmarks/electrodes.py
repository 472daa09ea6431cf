"""What failed electrodes, lost samples and swapped leads do to control, on real recordings.

The twin gets each test run whole and is told nothing of the cues, as in control.py. The damage is simulated.
"""

import argparse
import logging
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import combinations

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

import mubci
from mubci.arrays import Floats
from mubci.decoder import Layout
from mubci.evaluation.control import Control, Played, play
from mubci.program.wiring import LISTENING_S, WiringCheck
from mubci.recordings.gaps import bridge
from mubci.recordings.streams import Stream, prepare
from mubci.text import table
from tasks import Split, tasks

_FROM_S, _NOISE_UV, _LOST = 20, 60, 0.01
_FAILURES: dict[str, Callable[[Floats, np.random.Generator], Floats]] = {
    "railed": lambda row, _: np.full_like(row, 187_500),
    "flat": lambda row, _: np.zeros_like(row),
    "noisy": lambda row, chance: row + chance.normal(0, _NOISE_UV, len(row)),
}
# Two electrodes are neighbours if they are next to each other in a row or a column of one of these.
_GRIDS = ("F7 F3 Fz F4 F8, T3 C3 Cz C4 T4, T5 P3 Pz P4 T6", "FC3 - FC4, C3 Cz C4, CP3 Pz CP4")


def _damaged(stream: Stream, rate_hz: int, turn: int | None) -> Iterator[tuple[str, Floats]]:
    """With a `turn`, each channel gets only one of the failures, and the next run another."""
    samples_uv, chance = stream.samples_uv, np.random.default_rng(0)
    yield "none", samples_uv
    for number, (name, fail) in enumerate(_FAILURES.items()):
        for row in range(len(samples_uv)):
            if turn is None or (row + turn) % len(_FAILURES) == number:
                damaged = samples_uv.copy()
                damaged[row, _FROM_S * rate_hz :] = fail(damaged[row, _FROM_S * rate_hz :], chance)
                yield f"one channel {name}", damaged
    for name, burst in (("singly", 1), ("in bursts of 5", 5)):
        places = np.arange(1, samples_uv.shape[1] - burst, burst + 1)
        starts = chance.choice(places, round(_LOST * samples_uv.shape[1] / burst), replace=False)
        damaged = samples_uv.copy()
        damaged[:, np.add.outer(starts, np.arange(burst))] = np.nan
        yield f"{_LOST:.0%} lost {name}", bridge(damaged, rate_hz)


def _are_neighbours(first: str, second: str) -> bool:
    for grid in _GRIDS:
        at = {name: (x, y) for y, row in enumerate(grid.split(",")) for x, name in enumerate(row.split())}
        if first in at and second in at and np.abs(np.subtract(at[first], at[second])).sum() == 1:
            return True
    return False


def _wirings(model: mubci.Model, stream: Stream) -> Iterator[tuple[str, str]]:
    """What was done to the run's start, and what the check says."""
    layout, start_uv = model.layout, stream.samples_uv[:, : LISTENING_S * model.layout.rate_hz]
    assert model.program.repair
    for pair in [(), *combinations(range(len(start_uv)), 2)]:
        swapped, names = start_uv.copy(), [layout.channels[at] for at in pair]
        swapped[list(pair)] = swapped[list(pair)[::-1]]
        wiring = WiringCheck(model.program.repair, layout).feed(swapped)
        assert wiring
        named = bool(names) and sorted(dict(wiring.found_on)) == sorted(names)
        done = (
            "untouched"
            if not names
            else "neighbours swapped"
            if _are_neighbours(*names)
            else "others swapped"
        )
        yield done, "named" if named else "noticed" if wiring.matches is False else "silent"


def _run(
    split: Split, recipe: str, turn: int | None
) -> tuple[list[tuple[str, Played]], list[tuple[str, str]], Layout]:
    logging.disable()
    model = mubci.train(split.train, split.settings(recipe=recipe), validate=False)
    played = []
    wirings: list[tuple[str, str]] = []
    for number, stream in enumerate(prepare(list(map(mubci.read, split.test)), model.layout, model.task)):
        for name, samples_uv in _damaged(
            stream, model.layout.rate_hz, None if turn is None else turn + number
        ):
            (run,) = play(mubci.Twin(model), [replace(stream, samples_uv=samples_uv)])
            played.append((name, replace(run, stream=stream)))
        wirings += _wirings(model, stream)
    return played, wirings, model.layout


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true", help="on the development splits")
    parser.add_argument("--task", default="grasp", choices=("grasp", "grasp-8", "left-right"))
    parser.add_argument("--recipe", default="default")
    parser.add_argument("--quick", action="store_true", help="give each channel one failure a run, in turn")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    splits = tasks(args.development)[args.task]
    calls = (delayed(_run)(split, args.recipe, n if args.quick else None) for n, split in enumerate(splits))
    controls: dict[str, Control] = defaultdict(Control)
    verdicts: dict[str, Counter[str]] = defaultdict(Counter)
    for played, wirings, layout in tqdm(Parallel(args.jobs, return_as="generator")(calls), total=len(splits)):
        for name, run in played:
            controls[name].add(run, layout)
        for done, said in wirings:
            verdicts[done][said] += 1
    rows: list[tuple[object, ...]] = [
        ("damage", "cues", "detected", "of undamaged", "false a minute", "bad signal")
    ]
    for name, control in controls.items():
        found, undamaged = control.figures(), controls["none"].figures()
        kept = (found.detection_rate or 0) / (undamaged.detection_rate or 1)
        figures = found.detection_rate, kept, found.false_activations_per_minute, found.bad_signal_share
        rows.append((name, found.cues, *(f"{figure:.3f}" for figure in figures)))
    print(table(rows), end="\n\n")
    rows = [("leads", "tries", "noticed", "named rightly")]
    rows += [
        (done, said.total(), said.total() - said["silent"], said["named"]) for done, said in verdicts.items()
    ]
    print(table(rows))


if __name__ == "__main__":
    main()
