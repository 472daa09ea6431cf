"""What a held command, a long rest and a dirty signal do to the default decoder.

Held-out trials or rest periods are spliced into one signal, with a short cross-fade at each seam.
"""

import argparse
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from itertools import cycle

import numpy as np
from scipy import ndimage
from tqdm import tqdm

from mubci import Model, Twin, read, train
from mubci.arrays import Floats
from mubci.evaluation.control import Control, measure_control
from mubci.recordings.streams import Stream, prepare
from mubci.text import table
from tasks import Split, physionet, tasks

_FADE = 25
_USABLE = 0.8


def spliced(pieces: Sequence[Floats], samples: int) -> Floats:
    ramp, signal = (
        np.linspace(0, 1, _FADE),
        np.zeros((len(pieces[0]), samples + max(p.shape[1] for p in pieces))),
    )
    at = 0
    for piece in cycle(pieces):
        if at >= samples:
            break
        weights = np.concatenate([ramp, np.ones(piece.shape[1] - 2 * _FADE), ramp[::-1]])
        signal[:, at : at + piece.shape[1]] += weights * (piece - piece.mean(axis=1, keepdims=True))
        at += piece.shape[1] - _FADE
    return signal[:, :samples]


def rest_periods(streams: Sequence[Stream]) -> list[Floats]:
    periods = [
        s.samples_uv[:, span]
        for s in streams
        for (span,) in ndimage.find_objects(ndimage.label(s.at_rest)[0])
    ]
    return [period for period in periods if period.shape[1] > 10 * _FADE]


def accuracy_after(model: Model, before: Floats | None, trials: Sequence[tuple[Floats, str]]) -> float:
    """Feed `before`, freeze the adaptation, and decode each trial on its own."""
    twin, right = Twin(model), []
    if before is not None:
        twin.feed(before)
    twin.freeze()
    for samples, label in trials:
        twin.restart()
        twin.align(samples.shape[1])
        right.append(twin.feed(samples)[-1].choice == label)
    return float(np.mean(right))


def drift(model: Model, streams: Sequence[Stream]) -> dict[str, float]:
    minute = 60 * model.layout.rate_hz
    trials = [(stream.samples_uv[:, t.cue : t.end], t.label) for stream in streams for t in stream.trials]
    fresh, held = [], []
    for label in model.layout.classes:
        own = [trial for trial in trials if trial[1] == label]
        # Some trials are held and the others scored, so that the mean does not learn the scored ones' noise.
        for holding, scored in ((own[::2], own[1::2]), (own[1::2], own[::2])):
            imagery = [samples[:, -model.layout.window :] for samples, _ in holding]
            fresh.append(accuracy_after(model, None, scored))
            held.append(accuracy_after(model, spliced(imagery, minute), scored))
    found = {"fresh": float(np.mean(fresh)), "held": float(np.mean(held))}
    if rest := rest_periods(streams):
        found["rested"] = accuracy_after(model, spliced(rest, 5 * minute), trials)
    return found


def trained(split: Split) -> tuple[Model, list[Stream]]:
    model = train([read(file) for file in split.train], split.settings())
    return model, prepare([read(file) for file in split.test], model.layout, model.task)


def rest_rows(task: str, splits: Sequence[Split]) -> list[tuple[object, ...]]:
    """False activations when one a minute is asked for, and nobody imagines anything."""
    found: dict[str, list[Control | None]] = defaultdict(list)
    for split in tqdm(splits, f"{task} at rest"):
        model, streams = trained(split)
        signal = spliced(rest_periods(streams), 600 * model.layout.rate_hz)
        at_rest = np.ones(signal.shape[1], bool)
        only_rest = replace(streams[0], samples_uv=signal, trials=(), cues=(), at_rest=at_rest)
        found["spliced to 10 min"].append(measure_control(Twin(model), [only_rest]))
        if task == "left-right" and (baseline := physionet(split.subject, 1)[0]).exists():
            streams = prepare([read(baseline)], model.layout, model.task)
            found["run 1"].append(measure_control(Twin(model), streams))
    rows: list[tuple[object, ...]] = []
    for name, results in found.items():
        false, minutes = np.transpose([(c.false_activations, c.rest_minutes) for c in results if c])
        rates = f"{false.sum() / minutes.sum():.2f}", f"{np.sum(false > 2 * minutes)} of {len(false)}"
        rows.append((task, name, f"{false.sum():.0f} in {minutes.sum():.1f} min", *rates))
    return rows


def changed_by_dirt(split: Split) -> list[bool]:
    """For each settled decision, whether an offset, drift and mains in the file change its label or class."""
    model, streams = trained(split)
    changed = []
    for recording, stream in zip(map(read, split.test), streams, strict=True):
        (stretch,) = recording.stretches
        times_s = np.arange(recording.samples) / recording.rate_hz
        phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (len(recording.channels), 1))
        clean = Twin(model).feed(stream.samples_uv)
        for mains_hz in (50, 60):
            dirt = (
                60_000
                + 1000 * np.sin(0.1 * times_s + phases)
                + 100 * np.sin(2 * np.pi * mains_hz * times_s + phases)
            )
            dirty = replace(recording, stretches=(replace(stretch, samples_uv=stretch.samples_uv + dirt),))
            decisions = Twin(model).feed(prepare([dirty], model.layout, model.task)[0].samples_uv)
            changed += [
                (a.label, a.best) != (b.label, b.best)
                for a, b in zip(clean, decisions, strict=True)
                if a.fault != "settling"
            ]
    return changed


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true", help="use the development splits")
    splits = tasks(parser.parse_args().development)
    rows: list[tuple[object, ...]] = [("task", "fresh", "its class held for 1 min", "after 5 min of rest")]
    for task in ("2b", "left-right", "four-class"):
        found = [drift(*trained(split)) for split in tqdm(splits[task], task)]
        usable = [each for each in found if each["fresh"] >= _USABLE]
        for name, some in (
            (f"{task}, all {len(found)} splits", found),
            (f"  the {len(usable)} that start at {_USABLE}", usable),
        ):
            if some:
                rows.append((name, *(f"{np.mean([each[key] for each in some]):.3f}" for key in some[0])))
    print(table(rows), end="\n\n")
    rows = [("task", "rest", "false activations", "a minute", "models over 2 a minute")]
    for task in ("grasp", "left-right"):
        rows += rest_rows(task, splits[task])
    print(table(rows), end="\n\n")
    changed = [each for split in tqdm(splits["left-right"], "dirt") for each in changed_by_dirt(split)]
    print(f"an offset, drift and mains change {sum(changed)} of {len(changed):,} decisions")


if __name__ == "__main__":
    main()
