"""Where an electrode lies on a head seen from above."""

from functools import cache

import numpy as np

from mubci.recordings.recording import channel_key

_OLD_NAMES = {"T3": "T7", "T4": "T8", "T5": "P7", "T6": "P8"}
_RING, _RING_RADIUS = ("T7", "T8", "Fpz", "Oz"), 0.84


@cache
def known_places() -> dict[str, tuple[float, float]]:
    """The 10-05 system, by name, in head radii: x to the right, y to the nose."""
    from mne.channels import get_builtin_montages, make_standard_montage

    montage = "spherical_1005" if "spherical_1005" in get_builtin_montages() else "standard_1005"
    points = make_standard_montage(montage).get_positions()["ch_pos"]
    ring = np.array([points[name] for name in _RING])
    centre = np.array([*ring.mean(axis=0)[:2], 0.0])

    def flattened(point: np.ndarray) -> np.ndarray:
        x, y, z = point - centre
        return np.asarray(np.array([x, y]) * np.arctan2(np.hypot(x, y), z) / (np.hypot(x, y) + 1e-12))

    scale = _RING_RADIUS / np.mean([np.hypot(*flattened(point)) for point in ring])
    places = {name: tuple((flattened(point) * scale).round(3).tolist()) for name, point in points.items()}
    return places | {old: places[new] for old, new in _OLD_NAMES.items()}


def place_of(channel: str) -> tuple[float, float] | None:
    """None for a name that is not in the 10-05 system."""
    return _by_key().get(channel_key(channel))


@cache
def _by_key() -> dict[str, tuple[float, float]]:
    return {channel_key(name): place for name, place in known_places().items()}
