"""Which signals are EEG, and what they are called."""

import re
from collections import Counter
from collections.abc import Sequence

from mubci.errors import InputError
from mubci.recordings.readers.draft import Draft
from mubci.recordings.readers.options import ReadOptions
from mubci.recordings.recording import channel_key, untyped
from mubci.text import check_names

TRAIN_WITHOUT = "train without it (`mubci train --channels`)"

_NOT_EEG = re.compile(
    r"[hv]?eog|ecg|ekg|emg|resp|accel|gyro|battery|analog|digital|other|not used|"
    r"counter|time ?_?stamp|or_time|interpolated|validation|marker|raw_?cq|headband|heart|impedance|"
    r"(status|trigger|trig|stim|sti ?\d+)$|.*quality|(right|left)[ _]aux|(delta|theta|alpha|beta|gamma)[ _.]|"
    r"(acc|gyr|aux|ppg|gsr|eda|temp|spo2|sao2|mag|bat|valid|cq|eq|hsi|pow|mot|optics|total)([^a-z]|[xyz]$|$)",
    re.IGNORECASE,
)
_OTHER_ELECTRODE = re.compile(r"[hv]?eog|ecg|ekg|emg|not used|(right |left )?aux([^a-z]|$)", re.IGNORECASE)


def is_eeg(name: str) -> bool:
    """False for names such as `EOG-left`, `Accel X` and `CQ_F3`, which is a contact quality."""
    return not _NOT_EEG.match(name.strip())


def inputs_of(names: Sequence[str], eeg: Sequence[int]) -> list[int] | None:
    """The inputs of the EEG among these signals, if another electrode takes one. A sensor takes none."""
    wired = sorted({*eeg, *(row for row, name in enumerate(names) if _OTHER_ELECTRODE.match(name.strip()))})
    inputs = [wired.index(row) + 1 for row in eeg]
    return None if inputs == list(range(1, len(eeg) + 1)) else inputs


def listed(names: Sequence[str]) -> str:
    """Names for a message, which stays short."""
    return ", ".join(names[:12]) + (f" and {len(names) - 12} more" if len(names) > 12 else "")


def name_channels(draft: Draft, source: str, options: ReadOptions) -> list[str]:
    """The file's names, or the user's, or else `ch1`, `ch2`, ..."""
    own = draft.channels or [""] * len(draft.samples)
    names = [untyped(name.partition("\0")[0].strip()) or f"ch{row + 1}" for row, name in enumerate(own)]
    if given := list(options.channel_names or ()):
        keys, given_keys = [channel_key(name) for name in names], [channel_key(name) for name in given]
        moved = any(key in keys and keys[row : row + 1] != [key] for row, key in enumerate(given_keys))
        if draft.channels and (moved or set(given_keys) < set(keys)):
            # Such a file is read beside one without names. To rename it by position would swap electrodes.
            draft.warnings.append("it names its own channels, so --channel-names is not applied")
        elif len(given) != len(names):
            raise InputError(
                f"{source} has {len(names)} channels ({listed(names)}), "
                f"and --channel-names gives {len(given)}.",
                "Name every one, in the file's order. Then choose among them with `mubci train --channels`.",
            )
        else:
            names = given
    new_names = {channel_key(old): new for old, new in (options.rename or {}).items()}
    if not new_names.keys().isdisjoint(map(channel_key, names)):
        options.heed("rename")
    names = [new_names.get(channel_key(name), name) for name in names]
    check_names(names, "channel")
    counts = Counter(map(channel_key, names))
    if repeated := sorted({name for name in names if counts[channel_key(name)] > 1}):
        draft.warnings.append(
            f"several channels are called {listed(repeated)}; name them with --channel-names"
        )
    return names
