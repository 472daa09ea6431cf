"""The largest recording that is read. Readers check before they load the samples."""

from mubci.errors import InputError

MAX_CHANNELS = 1024
MAX_HOURS = 48
MAX_VALUES = 2**30
MAX_STRETCHES = 100_000
MIN_RATE_HZ = 1
MAX_RATE_HZ = 100_000


def check_size(source: object, channels: int, samples: int, rate_hz: float | None = None) -> None:
    if channels > MAX_CHANNELS:
        raise InputError(
            f"{source} has {channels:,} channels, and mubci reads up to {MAX_CHANNELS:,}.",
            "Export fewer. If its rows are channels, give --axes channels,samples.",
        )
    if rate_hz and samples / rate_hz > MAX_HOURS * 3600:
        raise InputError(
            f"{source} lasts {samples / rate_hz / 3600:,.1f} hours at {rate_hz:g} Hz, "
            f"and mubci reads up to {MAX_HOURS}.",
            "Check its rate, or split it into shorter files.",
        )
    if channels * samples > MAX_VALUES:
        raise InputError(
            f"{source} holds {channels * samples:,} values, and mubci reads up to {MAX_VALUES:,}.",
            "Split it into shorter files, or export fewer channels.",
        )
