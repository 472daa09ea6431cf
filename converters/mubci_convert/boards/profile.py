"""Reads a board's profile. docs/hardware/profiles.md describes the file."""

import difflib
import logging
import math
import re
import tomllib
from collections.abc import Callable, Collection
from dataclasses import replace
from pathlib import Path
from typing import Any

from mubci.errors import InputError
from mubci.files import read_bytes
from mubci.recordings.gains import GAINS
from mubci_convert.boards.board import BIAS_SIDES, Board, Converters, Pins
from mubci_convert.boards.cpus import TARGET_FLAGS
from mubci_convert.boards.pin_rules import CHIPS, check_pins, chip_of, doubts_about_pins, pin_named

_log = logging.getLogger("mubci.convert")

PRESETS = ("stm32f405", "cyton", "feather-f405", "pyboard", "cerelog", "meower", "rp2040", "pieeg")
VERSION = 1
_FOLDER = Path(__file__).with_name("presets")
_MOST_BYTES = 64 * 1024
_NAME_BYTES = 16  # What the serial protocol carries.

_Table = dict[str, Any]
_Rule = tuple[str, Callable[[Any], object]]
"""What a value has to be, in words and as a test."""


def _whole(least: int, most: int) -> _Rule:
    return f"a whole number from {least:,} to {most:,}", lambda v: type(v) is int and least <= v <= most


def _one_of(choices: Collection[str]) -> _Rule:
    return "one of " + ", ".join(f'"{c}"' for c in choices), lambda v: isinstance(v, str) and v in choices


def _matching(pattern: str, words: str) -> _Rule:
    return words, lambda v: isinstance(v, str) and re.fullmatch(pattern, v, re.ASCII)


def _is_pin(value: object) -> bool:
    return type(value) in (str, int)


_TEXT: _Rule = ("text in quotes", lambda v: isinstance(v, str))
_FLAG: _Rule = ("true or false", lambda v: isinstance(v, bool))
_PIN: _Rule = ("a pin, or false for none", lambda v: v is False or _is_pin(v))
_PINS: _Rule = ("a list of pins", lambda v: all(map(_is_pin, v)) if isinstance(v, list) else _PIN[1](v))
_BYTES = _whole(0, 2**30)
_KEYS: dict[str, _Rule] = {
    "version": (str(VERSION), lambda v: type(v) is int and v == VERSION),
    "base": _one_of(PRESETS),
    "name": _matching(rf"\w[\w-]{{0,{_NAME_BYTES - 1}}}", f"up to {_NAME_BYTES} letters, digits and dashes"),
    "title": _TEXT,
    "port": _one_of(("stm32f405", "arduino", "linux", "cyton")),
    "chip": _one_of(CHIPS),
    "cpu": _one_of(TARGET_FLAGS),
    "clock_mhz": _whole(1, 4000),
    "crystal_mhz": ("4 to 26, or 0 for none", lambda v: type(v) is int and (v == 0 or 4 <= v <= 26)),
    "fqbn": _matching(r"[\w.-]+:[\w.-]+:[\w.:=,-]+", 'Arduino\'s name for it, such as "esp32:esp32:esp32"'),
    "text_labels": _FLAG,
    "free_pins": ("a list of pins", lambda v: isinstance(v, list) and all(map(_is_pin, v))),
}
_BY_PIN = ("reserved", "electrodes", "wired", "labels")
"""The tables whose keys are pins."""
_TABLES: dict[str, dict[str, _Rule]] = {
    "front_end": {
        "reference": _one_of(("srb1", "srb2")),
        "inverted": _FLAG,
        "spi_hz": _whole(500_000, 4_000_000),
        "daisy_chain": _FLAG,
        "gain": ("one of " + ", ".join(map(str, GAINS)), lambda v: type(v) is int and v in GAINS),
        "bias": _one_of(BIAS_SIDES),
    },
    "pins": {job: _PINS if isinstance(none, tuple) else _PIN for job, none in vars(Pins()).items()},
    "memory": dict.fromkeys(
        ("flash_bytes", "ram_bytes", "model_bytes", "flash_reserve_bytes", "ram_reserve_bytes"), _BYTES
    ),
    "decoder": {
        "recipe": _TEXT,
        "hop_s": ("a number of seconds", lambda v: type(v) in (int, float) and 0 < v < math.inf),
        "sample_instructions": _whole(1, 2**31),
    },
    **{title: {} for title in _BY_PIN},
}
_FIXED = {
    "stm32f405": ("stm32f405", ("chip", "cpu", "clock_mhz", "memory")),
    "cyton": ("cyton", ("cpu", "clock_mhz", "front_end")),
    "linux": ("pieeg", ("cpu", "memory")),
}
"""For a port, a preset and the keys that are always as in that one, since the port's code decides them."""


def read_preset(name: str) -> Board:
    return _board(_with_base(_preset(name)), name, name)


def read_profile(path: Path) -> Board:
    """A user's file. Unless it says otherwise, the board is called after it."""
    content = read_bytes(path, _MOST_BYTES + 1)
    name = re.sub(r"[^A-Za-z0-9]+", "-", path.stem).strip("-")[:_NAME_BYTES] or "board"
    try:
        own = _parse(content)
        board = _board(_with_base(own), name, str(path))
        _check_named_pins(own, board)
    except InputError as error:
        raise InputError(f"{path}: {error.cause}", error.remedy) from None
    as_built = read_preset(own["base"]) if "base" in own else board
    doubts = tuple(doubts_about_pins(board, as_built.pins))
    for doubt in doubts:
        _log.warning("%s: %s", path, doubt)
    return replace(board, doubts=doubts)


def _check_named_pins(own: _Table, board: Board) -> None:
    """A misspelt pin would go unprotected. A misspelt label only goes unshown."""
    chip = chip_of(board)
    for title in ("free_pins", *_BY_PIN):
        for pin in own.get(title, ()):
            if pin in chip.pins:
                continue
            cause, remedy = f"{pin} in {title} names no pin.", f"This chip's pins are {chip.naming}."
            if title != "labels":
                raise InputError(cause, remedy)
            _log.warning("%s: %s %s", board.source, cause, remedy)


def _preset(name: str) -> _Table:
    return _parse((_FOLDER / f"{name}.toml").read_bytes())


def _parse(content: bytes) -> _Table:
    if len(content) > _MOST_BYTES:
        raise InputError("this is too large for a board's profile.", "Give a small TOML file.")
    try:
        # Windows's editors and PowerShell write a byte-order mark, and sometimes UTF-16.
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
        profile = tomllib.loads(re.sub(r"\r\n?", "\n", text))
    except UnicodeDecodeError:
        raise InputError("this is not UTF-8 text.", "Save it as UTF-8.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"this is not TOML: {error}.", 'Write each key once, with text in quotes, as in tx = "PB6".'
        ) from None
    if type(version := profile.get("version")) is int and version > VERSION:
        raise InputError(f"it has version {version}, and this mubci reads {VERSION}.", "Upgrade mubci.")
    _check(profile, _KEYS | dict.fromkeys(_TABLES, ("a [table]", lambda v: isinstance(v, dict))), "")
    for title, rules in _TABLES.items():
        table = profile.setdefault(title, {})
        _check(table, rules or dict.fromkeys(table, _TEXT), f" in [{title}]")
    for title in _BY_PIN:
        profile[title] = {pin_named(key): text for key, text in profile[title].items()}
    if "free_pins" in profile:
        profile["free_pins"] = tuple(map(pin_named, profile["free_pins"]))
    return profile


def _check(table: _Table, rules: dict[str, _Rule], place: str) -> None:
    for key, value in table.items():
        if key not in rules:
            homes = [f"under [{title}]" for title in _TABLES if key in _TABLES[title]]
            homes += ["above the first [table]"] * (key in _KEYS)
            near = difflib.get_close_matches(key.lower(), rules, 1)
            remedy = f"Did you mean {near[0]}?" if near else f"The keys are {', '.join(rules)}."
            raise InputError(f"there is no key {key}{place}.", f"Put it {homes[0]}." if homes else remedy)
        words, test = rules[key]
        if not test(value):
            raise InputError(f"{key}{place} cannot be {value!r}.", f"Give {words}.")


def _with_base(profile: _Table) -> _Table:
    """The profile laid over its base, key by key. So it can add to the base's electrodes, and drop none."""
    if "base" not in profile:
        return profile
    base = _with_base(_preset(profile["base"]))
    del base["title"]
    if "reference" in profile["front_end"]:  # The base's polarity was that of its own reference.
        base["front_end"].pop("inverted", None)
    return base | profile | {title: base[title] | profile[title] for title in _TABLES}


def _required(table: _Table, key: str, place: str = "") -> Any:
    if key not in table:
        raise InputError(f"{key}{place} is missing.", 'Give it, or start from a preset with base = "NAME".')
    return table[key]


def _complete(profile: _Table) -> None:
    """Fill in what follows from the port and the chip, and refuse what contradicts them."""
    port = _required(profile, "port")
    preset, keys = _FIXED.get(port, ("", ()))
    implied = {key: _preset(preset)[key] for key in keys}
    if chip := CHIPS.get(profile.get("chip", "")):
        implied |= {"port": chip.port, "cpu": chip.cpu}
    for key, value in implied.items():
        if (profile.get(key) or value) != value:
            raise InputError(
                f"{key} cannot be changed on the {profile.get('chip', port)}.",
                "Leave it out. A Cyton takes its gain from `mubci stream --gain`."
                if key == "front_end"
                else "Leave it out, or start from another base or from none.",
            )
        profile[key] = value
    if profile.get("crystal_mhz") and port != "stm32f405":
        raise InputError("crystal_mhz is only for an STM32F405.", "Leave it out.")
    if profile.get("text_labels") and port == "cyton":
        raise InputError("a Cyton keeps OpenBCI's firmware, which has no text_labels.", "Leave it out.")


def _board(profile: _Table, name: str, source: str) -> Board:
    _complete(profile)
    name, front_end, decoder = profile.get("name", name), profile["front_end"], profile["decoder"]
    memory = {key: _required(profile["memory"], key, " in [memory]") for key in _TABLES["memory"]}
    if memory["ram_reserve_bytes"] >= memory["ram_bytes"]:
        raise InputError("ram_reserve_bytes leaves no RAM for a model.", "Make it less than ram_bytes.")
    # SRB2 joins the P inputs, which leaves the N inputs to the electrodes.
    inverted = _required(front_end, "reference", " in [front_end]") == "srb2"
    board = Board(
        name=name,
        source=source,
        title=profile.get("title", name),
        port=profile["port"],
        chip=profile.get("chip"),
        cpu=profile.get("cpu", "other"),
        clock_hz=_required(profile, "clock_mhz") * 1_000_000,
        crystal_mhz=profile.get("crystal_mhz", 0),
        fqbn=profile.get("fqbn"),
        text_labels=profile.get("text_labels", False),
        slot_bytes=memory.pop("model_bytes"),
        **memory,
        front_end=Converters(**{"inverted": inverted} | front_end),
        pins=_pins(profile["pins"]),
        default_recipe=decoder.get("recipe", "default"),
        sample_instructions=decoder.get("sample_instructions"),
        hop_s=decoder.get("hop_s"),
        free_pins=profile.get("free_pins"),
        **{title: profile[title] for title in _BY_PIN},
    )
    check_pins(board)
    return board


def _pins(table: _Table) -> Pins:
    found: _Table = {}
    for job, value in table.items():
        if value is not False:
            given = value if isinstance(value, list) else [value]
            pins = tuple(pin.upper() if isinstance(pin, str) else pin for pin in given)
            found[job] = pins if _TABLES["pins"][job] is _PINS else pins[0]
    return Pins(**found)
