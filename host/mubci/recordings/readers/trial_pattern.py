"""Reads a file's markers as a pattern in time: which one starts each trial's task, and which one ends it.

A program that gives cues also sends markers around them, and may announce a cue or send it more than once.
Only what holds for nearly all trials counts. Events that last by themselves are left as they are.
"""

import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import groupby, pairwise
from statistics import median

from mubci.recordings.readers.channels import listed
from mubci.recordings.readers.draft import Draft
from mubci.recordings.recording import DECODED, NOT_A_CUE, REST, Event
from mubci.recordings.task import classes_flag

_NEARLY_ALL, _FEWEST = 0.9, 3
_AT_ONCE_S = 0.02
_MARKER_S = 0.5  # What is shorter only says when, like a trigger's pulse.
_MOST_REPEATS, _REPEATED_WITHIN_S, _PREVIEWED_WITHIN_S = 8, 3.9, 5.1
_CLEARLY = 1.5  # Times as long.
_SHORTEST_TASK_S, _EARLIEST_UNNAMED_END_S = 1.0, 3.5
_END_WORDS = {"end", "ends", "ended", "stop", "stopped", "off", "offset", "finish", "finished", "done"}
_END_OF_TRIAL = "800"  # In Graz's GDF and in OpenViBE.

_Chain = list[str]
"""Names that always come in this order, with no other between."""


def apply_trial_pattern(draft: Draft) -> None:
    """Leave one event for each trial's task, which lasts until the marker that ends it."""
    if draft.trial_samples:
        return
    rejected = {draft.events[index] for index in draft.rejected}
    trials = _Trials(_without_copies(draft), draft)
    draft.events = trials.understood()
    marked = {(event.name, event.onset_s) for event in rejected}
    draft.rejected = {at for at, event in enumerate(draft.events) if (event.name, event.onset_s) in marked}


def _without_copies(draft: Draft) -> list[Event]:
    kept: list[Event] = []
    latest_s: dict[str, float] = {}
    for event in sorted(draft.events, key=lambda event: (event.onset_s, -event.duration_s)):
        if event.name not in latest_s or event.onset_s - latest_s[event.name] > _AT_ONCE_S:
            kept.append(event)
            latest_s[event.name] = event.onset_s
    if copies := len(draft.events) - len(kept):
        draft.warnings.append(f"{copies} markers are copies of another at the same time, and are left out")
    return kept


def _is_named_end(name: str, draft: Draft) -> bool:
    words = {word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+", name)}
    return bool(words & _END_WORDS) or (name == _END_OF_TRIAL and draft.meanings.get(name) == NOT_A_CUE)


def _nearly_all(part: int, whole: int) -> bool:
    return part >= max(_FEWEST, _NEARLY_ALL * whole)


class _Trials:
    def __init__(self, events: list[Event], draft: Draft) -> None:
        self._draft, self._events = draft, events
        counts = Counter(event.name for event in events)
        # What comes in every trial. `stream --save` puts decisions between, which follow no pattern.
        self._regular = [e for e in events if counts[e.name] >= _FEWEST and not e.name.startswith(DECODED)]
        self._repeats = self._find_repeats()
        later = {event for burst in self._repeats.values() for event in burst[1:]}
        self._regular = [event for event in self._regular if event not in later]
        self._counts = Counter(event.name for event in self._regular)

    def understood(self) -> list[Event]:
        chains = self._chains_of_classes()
        cues = {self._cue_in(chain, len(chains)): chain for chain in chains}
        self._note_announcements(cues)
        ends_s = {event: end_s for cue in cues for event, end_s in self._ends_s(cue, cues).items()}
        changed: dict[Event, Event | None] = {}
        for event in self._regular:
            if event.name in cues and event.duration_s < _MARKER_S:
                burst = self._repeats.get(event, [event])
                changed |= dict.fromkeys(burst)
                changed[event] = self._task(burst, ends_s.get(event))
        return [new for event in self._events if (new := changed.get(event, event))]

    def _find_repeats(self) -> dict[Event, list[Event]]:
        """Markers that come equally often in each trial, by the first of each trial's."""
        bursts: dict[str, list[list[Event]]] = {}
        for name, events in groupby(self._regular, lambda event: event.name):
            own, (first, *others) = bursts.setdefault(name, []), events
            own.append([first])
            for event in others:
                if event.onset_s - own[-1][-1].onset_s > _PREVIEWED_WITHIN_S or event.duration_s >= _MARKER_S:
                    own.append([])
                own[-1].append(event)
        found: dict[Event, list[Event]] = {}
        for own in bursts.values():
            size, count = Counter(map(len, own)).most_common(1)[0]
            if 1 < size <= _MOST_REPEATS and _nearly_all(count, len(own)):
                repeated = [burst for burst in own if len(burst) > 1]
                spacing_s = median(burst[1].onset_s - burst[0].onset_s for burst in repeated)
                if size == 2 or spacing_s < _REPEATED_WITHIN_S:
                    found |= {burst[0]: burst for burst in repeated}
        # Classes that merely come in pairs, at an even pace, are trials of their own.
        in_order = sorted(found.values(), key=lambda burst: burst[0].onset_s)
        apart = [
            following[0].onset_s - burst[-1].onset_s > 1.1 * (burst[1].onset_s - burst[0].onset_s)
            for burst, following in pairwise(in_order)
        ]
        return found if sum(apart) >= _NEARLY_ALL * len(apart) else {}

    def _chains(self) -> list[_Chain]:
        names = [event.name for event in self._regular]
        following = {
            first: second
            for (first, second), count in Counter(pairwise(names)).items()
            if first != second and _nearly_all(count, max(self._counts[first], self._counts[second]))
        }
        chains: list[_Chain] = []
        placed: set[str] = set()
        # What comes first in the file begins its chain, even if the chains form a ring.
        for name in sorted(self._counts, key=set(following.values()).__contains__):
            chain = []
            while name not in placed:
                placed.add(name)
                chain.append(name)
                name = following.get(name, name)
            chains += [chain] if chain else []
        return chains

    def _chains_of_classes(self) -> list[_Chain]:
        """Those that belong to one class. The others come in the trials of every class."""
        meanings, chains = self._draft.meanings, self._chains()
        known = [name for name in self._counts if meanings.get(name, REST) not in (REST, NOT_A_CUE)]
        if known:
            own = {name: chain[at:] for chain in chains for at, name in enumerate(chain)}
            return [own[name] if {*own[name][1:]}.isdisjoint(known) else [name] for name in known]
        chains = [
            chain
            for chain in chains
            if any(name not in meanings and not _is_named_end(name, self._draft) for name in chain)
        ]
        counts = [self._counts[chain[0]] for chain in chains]

        def is_common(count: int) -> bool:
            rarer = [other for other in counts if other < _NEARLY_ALL * count]
            return len(rarer) > 1 and count >= _NEARLY_ALL * sum(rarer)

        return [chain for chain, count in zip(chains, counts, strict=True) if not is_common(count)]

    def _delay_s(self, first: str, second: str) -> float:
        """Between neighbours in a chain."""
        pairs = pairwise(self._regular)
        return median(b.onset_s - a.onset_s for a, b in pairs if (a.name, b.name) == (first, second))

    def _cue_in(self, chain: _Chain, classes: int) -> str:
        """A class's own markers may announce it, start its task, and end that. The task takes longest."""
        named = [at for at, name in enumerate(chain) if at and _is_named_end(name, self._draft)]
        if named:
            chain = chain[: named[0] + 1]
        if len(chain) < 3 or (classes < 2 and not named):
            return chain[0]
        return max(pairwise(chain[:3] if classes > 1 else chain), key=lambda pair: self._delay_s(*pair))[0]

    def _note_announcements(self, cues: dict[str, _Chain]) -> None:
        meanings = self._draft.meanings
        if len(cues) < 2 or any(len(chain) < 2 for chain in cues.values()):
            return
        if announced := {chain[0]: cue for cue, chain in cues.items() if cue != chain[0]}:
            for first, cue in announced.items():
                if meanings.get(first, first) != first:
                    meanings[cue] = meanings[first]
                meanings[first] = NOT_A_CUE
            self._draft.warnings.append(
                f"{listed([*announced])} only announce the class, and the task is taken to start at "
                f"{listed([*announced.values()])}; `mubci train --classes` says otherwise"
            )
        elif all(len(chain) == 2 and not _is_named_end(chain[1], self._draft) for chain in cues.values()):
            later = {meanings.get(cue, cue): chain[1] for cue, chain in cues.items()}
            delay_s = median(self._delay_s(*chain) for chain in cues.values())
            self._draft.warnings.append(
                f"another event always follows each class, {delay_s:.1f} s later. "
                f"If the task starts only there, give `mubci train` {classes_flag(later)}"
            )

    def _ends_s(self, cue: str, cues: dict[str, _Chain]) -> dict[Event, float]:
        """When each of this cue's tasks ends, if a marker says so."""
        firsts = {*cues, *(chain[0] for chain in cues.values())}
        after: dict[str, dict[Event, float]] = {}
        latest = None
        for event in self._regular:
            if event.name in firsts:
                latest = event if event.name == cue else None
            elif latest and self._draft.meanings.get(event.name) != REST:
                after.setdefault(event.name, {}).setdefault(latest, event.onset_s)
        delays_s = {
            name: median(end_s - event.onset_s for event, end_s in ends_s.items())
            for name, ends_s in after.items()
            if _nearly_all(len(ends_s), self._counts[cue])
        }
        end = self._end_among(delays_s, cues[cue], cue, firsts)
        if end and (_is_named_end(end, self._draft) or cue != cues[cue][0]):
            self._draft.meanings.setdefault(end, NOT_A_CUE)
        return after[end] if end else {}

    def _end_among(
        self, delays_s: dict[str, float], chain: _Chain, cue: str, firsts: Collection[str]
    ) -> str | None:
        later = [
            name for name in sorted(delays_s, key=delays_s.__getitem__) if delays_s[name] >= _SHORTEST_TASK_S
        ]
        if cue != chain[0] and (own := chain[chain.index(cue) + 1]) in later:
            return own
        if named := [name for name in later if _is_named_end(name, self._draft)]:
            return named[0]
        # A marker that comes before the first cue starts the next trial, and ends nothing.
        order = list(self._counts)
        leading = order[: min(map(order.index, firsts))]
        unnamed = (
            name for name in later if name not in leading and delays_s[name] >= _EARLIEST_UNNAMED_END_S
        )
        return next(unnamed, None) if len(firsts) > 1 else None

    def _task(self, burst: Sequence[Event], end_s: float | None) -> Event:
        first, last = burst[0], burst[-1]
        if len(burst) > 1:
            spacing_s = (last.onset_s - first.onset_s) / (len(burst) - 1)
            if len(burst) == 2 and end_s is not None and end_s - last.onset_s > _CLEARLY * spacing_s:
                first, meaning = last, "the first is taken as a preview, and the second as the cue"
            else:
                meaning = "they are taken as one cue"
                end_s = end_s or (last.onset_s + spacing_s if len(burst) > 2 else None)
            self._draft.warnings.append(
                f"a trial has its class's marker several times, and {meaning}; --events says otherwise"
            )
        return first if end_s is None else replace(first, duration_s=end_s - first.onset_s)
