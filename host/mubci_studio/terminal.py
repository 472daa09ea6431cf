"""Calibration in a terminal. With no keyboard it records the planned runs unasked, and trains nothing."""

import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from mubci.text import printable, table
from mubci_studio.screen import Command, Screen, State

_UNATTENDED_BREAK_S = 15
_BAR = 10
_WORDS = {"rest": "rest", "fixation": "+", "relax": "rest a while, eyes open"}
_Menu = dict[str, Command]


class Terminal(Screen):
    def __init__(self) -> None:
        super().__init__()
        self._attended = sys.stdin is not None and sys.stdin.isatty()
        self._answer: Callable[[str], Command | None] = lambda _: None
        self._shown: object = None
        self._break_from_s = 0.0
        self._checks = 0
        self._phase: tuple[str, int] = "", 0
        self._renamed: list[str] | None = None
        if self._attended:
            threading.Thread(target=self._listen, name="keyboard", daemon=True).start()

    def show(self, state: State) -> None:
        if draw := getattr(self, f"_{state['stage']}", None):
            draw(state)

    def _listen(self) -> None:
        # Not through sys.stdin, whose lock a waiting thread would hold when Python exits.
        with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as keyboard:
            for line in keyboard:
                if command := self._answer(line.decode(errors="replace").strip()):
                    self.give(command)

    def _is_new(self, *what: object) -> bool:
        new, self._shown = what != self._shown, what
        return new

    def _ask(self, question: str, menu: _Menu, unattended: str | None) -> None:
        self._answer = lambda line: menu.get(line.lower()[:1])
        if self._attended:
            _say(question)
        elif unattended:
            self.give({"do": unattended})

    def _check(self, state: State) -> None:
        if state["inputs"][0].get("eeg_uv") is None or not self._is_new(
            "check", self._checks, state["error"]
        ):
            return
        names = self._renamed or state["channels"]
        _say("\nSignal check" + (" (simulated EEG)" if state["simulated"] else ""))
        _say(_signal_text(state, names))
        if state["error"]:
            _say(state["error"])
        if not self._attended:
            self.give({"do": "quit" if state["error"] else "start"})
            return

        def answer(line: str) -> Command | None:
            if line in ("", "q"):
                return {"do": "quit" if line else "start", "channels": self._renamed or names}
            self._renamed = self._renamed if line == "?" else [name.strip() for name in line.split(",")]
            self._checks += 1
            return {"do": "check"}

        self._answer = answer
        _say("Enter starts. Or type the inputs' names in order, as in C3,Cz,C4; ? checks again; q quits.")

    def _run(self, state: State) -> None:
        cue = state["cue"]
        self._break_from_s = state["seconds"]
        if cue["phase"] == "paused":
            if self._is_new("paused", state["connected"]):
                _say(f"\nPaused. {cue['why_paused']}")
                menu: _Menu = {"": {"do": "resume"}, "s": {"do": "stop"}}
                self._ask("Enter goes on; s ends the run.", menu, "resume" if state["connected"] else None)
            return
        bar = _bar(state.get("feedback")) if sys.stderr.isatty() else ""
        new_phase = (cue["phase"], cue["serial"]) != self._phase
        self._phase = cue["phase"], cue["serial"]
        if not self._is_new(*self._phase, bar):
            return
        if cue["serial"] == 0 and cue["phase"] == "rest":
            _say(f"\nRun {state['run']}" if state["stage"] == "run" else "\nTry-out")
            _say("At each cue, imagine how that movement feels until `rest`. Keep still.")
            if len(state.get("plan", state)["classes"]) == 1:
                _say("If the cue itself is REST, stay relaxed and imagine nothing.")
            if state.get("has_feedback") and sys.stderr.isatty():
                _say("The bar beside a cue is the decoder's evidence. A command starts when it is full.")
            _say("Enter pauses." if self._attended else "")
        self._answer = lambda _: {"do": "pause"}
        text = _WORDS.get(cue["phase"]) or f"{cue['label'].upper()} {bar}".rstrip()
        line = printable(f"{cue['done']:3}/{cue['total']} {text:^48}")
        if sys.stderr.isatty():
            print(f"\r{line}", end="", file=sys.stderr, flush=True)
        elif cue["phase"] != "imagery":
            _say(line.rstrip())
        if cue["phase"] == "cue" and new_phase:
            print("\a" * state.get("plan", {}).get("tone", False), end="", file=sys.stderr, flush=True)
            self.give({"do": "shown", "serial": cue["serial"], "time_s": time.time()})

    _tryout = _run

    def _break(self, state: State) -> None:
        estimate, more = state["estimate"], state["run"] < state["plan"]["runs"]
        if estimate is None:
            if self._is_new("estimating"):
                self._answer = lambda _: None
                ended = f" was ended after {state['cut_short']} trials, and" if state["cut_short"] else ""
                _say(f"\nRun {state['run']}{ended} is saved. Take a break while it is scored.")
            return
        if self._is_new("break"):
            found = _control_text("Decodable so far", estimate["control"]) + _cued_text(estimate["scores"])
            change = f"{state['change']}\n" if state["change"] else ""
            _say(change + found + estimate["advice"])
            menu: _Menu = {"r": {"do": "run"}, "q": {"do": "quit"}}
            if state["trainable"]:
                menu["t"] = {"do": "train"}
            usual = "r" if more or not state["trainable"] else "t"
            question = f"r records another run; {'t trains; ' * state['trainable']}q quits [{usual}]"
            self._ask(question, {**menu, "": menu[usual]}, None if more else "quit")
        if more and not self._attended and state["seconds"] > self._break_from_s + _UNATTENDED_BREAK_S:
            self.give({"do": "run"})

    def _working(self, state: State) -> None:
        if self._is_new("working", state["title"]):
            self._answer = lambda _: None
            _say(f"{state['title']}...")

    def _trained(self, state: State) -> None:
        found = _control_text("Held out", state["control"]) + _cued_text(state["scores"])
        _say(state["error"] or f"{state['learnt']}\n{found}Saved as {state['model']}.")
        question = "Flash it to the board?" if state["flashes"] else "Try it, decoding on this computer?"
        self._ask(
            f"{question} [Y/n]", {"": {"do": "flash"}, "y": {"do": "flash"}, "n": {"do": "quit"}}, "quit"
        )

    def _live(self, state: State) -> None:
        if self._is_new("live"):
            cued = state["scores"] and state["scores"]["cued"]
            notes = "".join(f"{note}\n" for note in state["tryout_notes"])
            found = _control_text("Try-out", state["control"]) + _cued_text(cued) + notes
            _say(f"\n{found}The decoder is running.")
            self._ask(
                "Enter starts a cued try-out; q quits.", {"": {"do": "tryout"}, "q": {"do": "quit"}}, "quit"
            )


def _say(text: str) -> None:
    print(printable(text), file=sys.stderr, flush=True)


def _bar(feedback: dict[str, Any] | None) -> str:
    filled = min(_BAR, int(_BAR * (feedback["share"] or 0))) if feedback else None
    return "" if filled is None else f"[{'#' * filled:{_BAR}}]"


def _signal_text(state: State, names: list[str]) -> str:
    used = [
        (row, name, found)
        for row, (name, found) in enumerate(zip(names, state["inputs"], strict=False))
        if name
    ]
    rows = [
        (
            row + 1,
            name,
            found["eeg_uv"],
            found["mains_uv"],
            "" if found["impedance_kohm"] is None else found["impedance_kohm"],
            found["status"],
            state["advice"].get(found["status"], ""),
        )
        for row, name, found in used
    ]
    text = table([("input", "name", "EEG µV", "mains µV", "kΩ", "status", ""), *rows])
    all_bad = len(used) > 1 and all(found["status"] != "good" for _, _, found in used)
    return f"{text}\n{state['advice']['all']}" if all_bad else text


def _control_text(title: str, summary: dict[str, Any] | None) -> str:
    if summary is None:
        return ""
    lines = [f"  {value:>6} {what} ({detail})" for value, what, detail in summary["figures"]]
    return "".join(
        f"{line}\n" for line in (f"{title}: {summary['verdict']}", *lines, summary["note"]) if line
    )


def _cued_text(scores: dict[str, Any] | None) -> str:
    if scores is None:
        return ""
    low, high = scores["interval"]
    return (
        f"Cued accuracy: {scores['accuracy']:.0%} of {scores['trials']} trials "
        f"(95% interval {low:.0%} to {high:.0%}); chance is {scores['chance']:.0%}.\n"
    )
