"""Every flag that a message names exists for the command that prints it.

A message is any string in the source, other than a docstring or an argument's definition. A command prints
it if its `run` can reach the function that holds it, by the names that each function uses. A sentence may
name another command's flag, if it first names that command.
"""

import argparse
import ast
import re
from collections import defaultdict
from functools import cache
from pathlib import Path

import pytest

from mubci_cli.main import build_parser

ROOT = Path(__file__).parents[2]
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
(COMMANDS,) = (a.choices for a in build_parser()._actions if isinstance(a, argparse._SubParsersAction))
FLAGS = {name: set(parser._option_string_actions) for name, parser in COMMANDS.items()}
OTHER_PROGRAMS = ("arduino-cli", "pip", "setserial", "dfu-util")
NAMED = re.compile(rf"\b({'|'.join([*FLAGS, *OTHER_PROGRAMS])})(?:ing|ed)?\b(?=[^.]*$)", re.IGNORECASE)

# What a command's code names and never runs into, as (commands, the start of module.function).
OUT_OF_REACH = [
    ("record", "mubci.recordings."),  # It reads only the file that it has written, with its own cues.
    (
        "record",
        "mubci.live.connecting mubci_studio.view.live_view mubci.training.settings",
    ),  # With its own settings.
    ("record doctor", "mubci.live.sources.cyton"),  # They give it no model.
    ("compare evaluate train", "mubci_hil. mubci.link.port"),  # A report uses the default virtual board.
    ("compare evaluate hil virtual", "mubci.models.inputs"),  # A damaged file's message has another remedy.
    (
        "compare doctor export flash hil record",
        "mubci.decoder.check_tolerated",
    ),  # They keep the model's sensitivity.
    ("compare", "mubci.training.settings"),
    ("inspect", "mubci.recordings.task"),  # It has a sentence of its own for unclear classes.
    ("export", "mubci_convert.exporting._executable"),  # It tells of the exported program's own flags.
    (
        " ".join(FLAGS),
        "mubci_convert.building.toolchain.run_compiler",
    ),  # Only `--compiler gcc` can be missing.
]


@cache
def definitions():
    """Each function, class or constant, and each name that a module imports, by (module, name)."""
    defined, imported = defaultdict(list), {}
    for file in (file for top in ("host", "converters", "hil") for file in (ROOT / top).rglob("*.py")):
        module = ".".join(file.relative_to(ROOT).with_suffix("").parts[1:]).removesuffix(".__init__")
        tree = ast.parse(file.read_text())
        for node in ast.walk(tree):
            if isinstance(node, ast.ImportFrom):
                imported |= {(module, a.asname or a.name): (node.module, a.name) for a in node.names}
        for node in tree.body:
            stored = (
                n.id for n in ast.walk(node) if isinstance(n, ast.Name) and isinstance(n.ctx, ast.Store)
            )
            for name in [node.name] if hasattr(node, "name") else stored:
                defined[module, name] += parts_of(node)
    return defined, imported


def parts_of(node):
    """It and all within it that runs: no docstring, annotation or definition of an argument."""
    if isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant):
        return
    if isinstance(node, ast.Call) and getattr(node.func, "attr", "") == "add_argument":
        return
    yield node
    for name, value in ast.iter_fields(node):
        for child in value if isinstance(value, list) else [value]:
            if isinstance(child, ast.AST) and name not in ("annotation", "returns"):
                yield from parts_of(child)


def messages_of(command):
    defined, imported = definitions()
    run = COMMANDS[command].get_default("run")
    pending, seen = [(run.__module__, run.__name__)], set()
    while pending:
        key = pending.pop()
        if key in seen:
            continue
        seen.add(key)
        pending += [imported[key]] if key in imported else []
        nodes = defined.get(key, ())
        pieces = {id(piece) for node in nodes if isinstance(node, ast.JoinedStr) for piece in node.values}
        for node in nodes:
            if isinstance(node, ast.Name):
                pending.append((key[0], node.id))
            elif isinstance(node, ast.Attribute) and (key[0], getattr(node.value, "id", "")) in imported:
                pending.append((".".join(imported[key[0], node.value.id]), node.attr))
            elif isinstance(node, ast.JoinedStr):
                yield (
                    key,
                    "".join(piece.value if isinstance(piece, ast.Constant) else "X" for piece in node.values),
                )
            elif isinstance(node, ast.Constant) and isinstance(node.value, str) and id(node) not in pieces:
                yield key, node.value


def unfollowable(command, message):
    """The flags in a message that cannot be given. A string without a word in it is no message."""
    for flag in FLAG.finditer(message if re.search(r"(^| )[A-Za-z]{2}.* | [a-z]{2}", message) else ""):
        named = {name.lower() for name in NAMED.findall(message[: flag.start()])}
        if not named & {*OTHER_PROGRAMS} and not any(flag[0] in FLAGS[name] for name in {command, *named}):
            yield flag[0]


@pytest.mark.parametrize("command", [name for name in COMMANDS if name != "demo"])  # That takes no input.
def test_the_flags_in_a_commands_messages_exist(command):
    found = {(key, flag) for key, text in messages_of(command) for flag in unfollowable(command, text)}
    excused = tuple(
        place for names, places in OUT_OF_REACH if command in names.split() for place in places.split()
    )
    assert not [(key, flag) for key, flag in sorted(found) if not ".".join(key).startswith(excused)]


def test_the_check_reaches_the_readers_and_can_fail():
    assert any("--channel-names" in text for _, text in messages_of("evaluate"))
    assert list(unfollowable("evaluate", "Leave it out with --channels.")) == ["--channels"]
    assert list(unfollowable("evaluate", "Train again. Leave it out with --channels.")) == ["--channels"]
    assert not list(unfollowable("evaluate", "Train again with other --channels."))
