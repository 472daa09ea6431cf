"""Simulated motor-imagery EEG, for the demo and the tests. Scores on it say nothing about people."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from mubci.arrays import Floats
from mubci.recordings.recording import REST, Event, Recording, Stretch

# Seen from above, in head radii: x to the right, y to the nose.
ELECTRODES = {
    "FC3": (-0.36, 0.21),
    "FC4": (0.36, 0.21),
    "C3": (-0.4, 0.0),
    "Cz": (0.0, 0.0),
    "C4": (0.4, 0.0),
    "CP3": (-0.36, -0.21),
    "CP4": (0.36, -0.21),
    "Pz": (0.0, -0.4),
}
# The patch of cortex whose rhythms weaken when a movement is imagined: a hand's lies opposite it.
_PATCHES = {"left": (0.38, -0.03), "right": (-0.38, -0.03), "feet": (0.0, 0.03)}
MOVEMENTS = {
    "left": ("left",),
    "right": ("right",),
    "feet": ("feet",),
    "fists": ("left", "right"),
    "grasp": ("right",),
}
_VISUAL_ALPHA = (0.0, -0.7)
_SPREAD = 0.27
_BACKGROUND_SOURCES = 24
_IMAGERY_S = 4.0
_FULL_DEPTH = 0.7
_RATE_HZ = 250
_LOOP_S = 600  # A `Person`'s noise repeats after this long. What they imagine does not.


def simulate(
    trials: int = 40,
    *,
    classes: tuple[str, ...] = ("left", "right"),
    seed: int = 0,
    person: int = 0,
    rest_s: float = 4.0,
    practised: bool = False,
) -> Recording:
    """A run of cued trials on eight channels, from any of `MOVEMENTS`, with rest between.

    Mu and beta rhythms weaken by a different amount in each trial, and hardly at all in some. They
    reach every electrode mixed with 1/f background, visual alpha, sensor noise, offsets of tens of
    millivolts and 50 Hz mains. `person` fixes the anatomy, and `seed` the run. A `practised` person
    weakens the right patch fully in every trial, and no other.
    """
    anatomy, chance = np.random.default_rng([0, person]), np.random.default_rng([1, person, seed])
    times_s = np.arange(round((rest_s + trials * (_IMAGERY_S + rest_s)) * _RATE_HZ)) / _RATE_HZ
    labels = [str(label) for label in chance.permutation(np.resize(classes, trials))]
    onsets_s = rest_s + np.arange(trials) * (_IMAGERY_S + rest_s)

    def modulate(patch: str, wave: Callable[[], Floats]) -> Floats:
        strength = np.ones_like(times_s)
        for onset_s, label in zip(onsets_s, labels, strict=True):
            edges_s = onset_s + np.array([0.2, 0.7, _IMAGERY_S, _IMAGERY_S + 0.7])
            imagined = patch in MOVEMENTS.get(label, ())
            depth = _FULL_DEPTH * imagined if practised else _depth(chance, imagined)
            strength -= depth * np.interp(times_s, edges_s, [0, 1, 1, 0])
        return strength * wave()

    samples = _scalp(times_s, anatomy, chance, modulate)
    events = [Event(REST, 0.0, rest_s)]
    for onset_s, label in zip(onsets_s.tolist(), labels, strict=True):
        events += [Event(label, onset_s, _IMAGERY_S), Event(REST, onset_s + _IMAGERY_S, rest_s)]
    return Recording(
        channels=tuple(ELECTRODES),
        rate_hz=float(_RATE_HZ),
        stretches=(Stretch(samples, tuple(events)),),
        source=f"simulated run {seed}",
        meanings={REST: REST},
        subject=f"simulated {person}",
        run=str(seed),
    )


class Person:
    """The EEG of `simulate`, made as it is read, from someone who imagines what they are asked to."""

    channels = tuple(ELECTRODES)

    def __init__(self, *, seed: int = 0, person: int = 0) -> None:
        self._chance = np.random.default_rng([2, person, seed])
        waves = []

        def keep(patch: str, wave: Callable[[], Floats]) -> Floats:
            waves.append(wave())
            return waves[-1]

        times_s = np.arange(_LOOP_S * _RATE_HZ) / _RATE_HZ
        self._unweakened = _scalp(times_s, np.random.default_rng([0, person]), self._chance, keep)
        self._waves = np.array(waves)
        self._gains = np.column_stack([_gains(position) for position in _PATCHES.values()])
        self._before = self._after = self._depths = np.zeros((len(_PATCHES), 1))
        self._position = self._asked_at = 0

    def imagine(self, movement: str | None) -> None:
        """One of `MOVEMENTS`, or None to relax. Any other has no patch of cortex, and so shows nothing."""
        patches = MOVEMENTS.get(movement or "", ())
        depths = [[_depth(self._chance, patch in patches) if movement else 0.0] for patch in _PATCHES]
        self._before, self._after, self._asked_at = self._depths, np.array(depths), self._position

    def read(self, count: int) -> Floats:
        """The next microvolts at 250 Hz, as (channels, count)."""
        numbers = self._position + np.arange(count)
        self._position += count
        reacted = np.interp((numbers - self._asked_at) / _RATE_HZ, [0.2, 0.7], [0, 1])
        depths = self._before + (self._after - self._before) * reacted
        self._depths, looped = depths[:, -1:], numbers % self._waves.shape[1]
        return np.asarray(self._unweakened[:, looped] - self._gains @ (depths * self._waves[:, looped]))


def _depth(chance: np.random.Generator, imagined: bool) -> float:
    """The share by which a patch's rhythms weaken in one trial."""
    return _FULL_DEPTH * chance.beta(4, 2) if imagined else 0.25 * chance.random()


def _gains(position: tuple[float, float]) -> Floats:
    """How much of a source reaches each electrode."""
    places = np.array(list(ELECTRODES.values()))
    return np.asarray(np.exp(-np.sum((places - position) ** 2, axis=1) / (2 * _SPREAD**2)))


def _scalp(
    times_s: Floats,
    anatomy: np.random.Generator,
    chance: np.random.Generator,
    modulate: Callable[[str, Callable[[], Floats]], Floats],
) -> Floats:
    """What the electrodes pick up. `modulate` gives a patch's wave, from a maker of its rhythms."""
    mu_hz = anatomy.uniform(9.5, 11.5)

    def rhythm(centre_hz: float, width_hz: float) -> Floats:
        band = (centre_hz - width_hz / 2, centre_hz + width_hz / 2)
        sos = signal.butter(2, band, "bandpass", output="sos", fs=_RATE_HZ)
        wave = signal.sosfilt(sos, chance.standard_normal(len(times_s)))
        return np.asarray(wave / wave.std())

    sources = [(_VISUAL_ALPHA, 14 * rhythm(10, 2))]
    for patch, position in _PATCHES.items():
        sources.append((position, modulate(patch, lambda: 7 * rhythm(mu_hz, 3) + 3 * rhythm(2 * mu_hz, 8))))
    for x, y in anatomy.uniform(-0.7, 0.7, (_BACKGROUND_SOURCES, 2)):
        spectrum = np.fft.rfft(chance.standard_normal(len(times_s)))
        pink = np.fft.irfft(
            spectrum / np.sqrt(np.fft.rfftfreq(len(times_s), 1 / _RATE_HZ) + 0.2), len(times_s)
        )
        sources.append(((x, y), 8 * pink / pink.std()))

    samples = chance.normal(0, 1.5, (len(ELECTRODES), len(times_s)))
    for position, wave in sources:
        samples += _gains(position)[:, None] * wave
    samples += chance.uniform(-30_000, 30_000, (len(ELECTRODES), 1))
    samples += chance.uniform(10, 40, (len(ELECTRODES), 1)) * np.sin(2 * np.pi * 50 * times_s)
    return samples
