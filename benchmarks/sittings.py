"""What another scale, and a signal that is no head's, do to decoding. Both are simulated, on real recordings.

For the second, the twin gets a minute of a test run, three minutes of noise, and then the run again.
"""

import argparse
import logging
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

import mubci
from mubci.arrays import Floats
from mubci.decoder import BAD_SIGNAL, Fault, Layout
from mubci.evaluation.control import Control, Played, play
from mubci.evaluation.scores import Scores, score
from mubci.recordings.streams import Stream, prepare
from mubci.text import table
from tasks import Split, tasks

_TASKS = ("sittings", "grasp", "grasp-3-minutes", "left-right")
_SCALES = (1, 0.25, 4)
_HEAD_S, _NOISE_S, _AGAIN_S = 60, 180, 30


def _noises(channels: int, rate_hz: int) -> Iterator[tuple[str, Floats]]:
    """In µV. With the reference off, every channel carries nearly the same signal."""
    chance, samples = np.random.default_rng(1), _NOISE_S * rate_hz

    def pink(rows: int) -> Floats:
        spectra = np.fft.rfft(chance.standard_normal((rows, samples)))
        waves = np.fft.irfft(spectra * np.fft.rfftfreq(samples, 1 / rate_hz).clip(0.5) ** -0.5, samples)
        return np.asarray(waves / waves.std())

    yield "reference off", 20 * pink(1) + 3 * pink(channels)
    yield "white", chance.normal(0, 20, (channels, samples))
    yield "pink", 30 * pink(channels)


def _without_a_head(model: mubci.Model, stream: Stream) -> Iterator[tuple[str, tuple[float, float, float]]]:
    """The seconds with a command on, the share of bad signal, and the seconds until the head is noticed."""
    layout, cut = model.layout, _HEAD_S * model.layout.rate_hz
    before, after = stream.samples_uv[:, :cut], stream.samples_uv[:, cut : cut + _AGAIN_S * layout.rate_hz]
    hop_s = layout.hop / layout.rate_hz
    for name, noise_uv in _noises(len(before), layout.rate_hz):
        twin = mubci.Twin(model)
        twin.feed(before)
        labels = np.array([decision.label for decision in twin.feed(before[:, -1:] + noise_uv)])
        faults = [decision.fault for decision in twin.feed(after)]
        waiting = (Fault.NO_HEAD.title, Fault.SETTLING.title)
        back = next((at for at, fault in enumerate(faults) if fault not in waiting), len(faults))
        commanding, bad = np.isin(labels, layout.classes).sum(), np.mean(labels == BAD_SIGNAL)
        yield name, (commanding * hop_s, float(bad), back * hop_s)


def _run(
    split: Split, recipe: str
) -> tuple[Layout, list[tuple[float, list[Played], Scores]], list[tuple[str, tuple[float, float, float]]]]:
    logging.disable()
    model = mubci.train(split.training(), split.settings(recipe=recipe), validate=False)
    streams, twin = prepare(list(map(mubci.read, split.test)), model.layout, model.task), mubci.Twin(model)
    played = []
    for scale in _SCALES:
        # Four times an electrode's drift would reach the rail, so only what is faster is scaled.
        scaled = [replace(stream, samples_uv=_scaled(stream.samples_uv, scale)) for stream in streams]
        played.append((scale, play(twin, scaled), score(twin, scaled, None)))
    return model.layout, played, [found for stream in streams for found in _without_a_head(model, stream)]


def _scaled(samples_uv: Floats, scale: float) -> Floats:
    drift = np.linspace(samples_uv[:, 0], samples_uv[:, -1], samples_uv.shape[1], axis=1)
    return np.asarray(samples_uv + (scale - 1) * (samples_uv - drift))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--development", action="store_true", help="on the development splits")
    parser.add_argument("--tasks", nargs="+", default=_TASKS, metavar="TASK")
    parser.add_argument("--recipe", default="default")
    parser.add_argument("--jobs", type=int, default=-1)
    args = parser.parse_args()
    scales: list[tuple[object, ...]] = [("task", "scale", "detected", "false a minute", "bad signal", "cued")]
    heads: list[tuple[object, ...]] = [
        ("task", "noise", "most s of commands", "least bad signal", "most s until back")
    ]
    for task in args.tasks:
        splits = tasks(args.development)[task]
        done = Parallel(args.jobs, return_as="generator")(delayed(_run)(s, args.recipe) for s in splits)
        controls: dict[float, Control] = defaultdict(Control)
        noises, cued = defaultdict(list), defaultdict(list)
        for layout, played, headless in tqdm(done, task, len(splits), leave=False):
            for scale, runs, scores in played:
                cued[scale].append(scores)
                for run in runs:
                    controls[scale].add(run, layout)
            for name, figures in headless:
                noises[name].append(figures)
        for scale, control in controls.items():
            found = control.figures()
            shown = found.detection_rate, found.false_activations_per_minute, found.bad_signal_share
            accuracy = Scores.pooled(cued[scale]).accuracy
            scales.append((task, scale, *(f"{figure:.3f}" for figure in (*shown, accuracy))))
        for name, rows in noises.items():
            commands_s, bad, back_s = np.transpose(rows)
            heads.append((task, name, f"{commands_s.max():.1f}", f"{bad.min():.3f}", f"{back_s.max():.1f}"))
    print(table(scales), table(heads), sep="\n\n")


if __name__ == "__main__":
    main()
