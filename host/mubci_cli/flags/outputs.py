"""Flags that name something to write. They are checked together, before a command starts its work."""

import argparse
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mubci.errors import InputError
from mubci.files import Kind, check_output, destination


class Output(argparse.Action):
    """As in `add_argument("-o", action=Output, kind=MODEL, metavar="MODEL")`."""

    def __init__(self, *args: Any, kind: Kind, **keywords: Any) -> None:
        super().__init__(*args, **keywords)
        self.kind = kind

    def __call__(
        self, parser: argparse.ArgumentParser, namespace: argparse.Namespace, values: Any, *_: Any, **__: Any
    ) -> None:
        setattr(namespace, self.dest, values)
        namespace.path_arguments = path_arguments(parser)


def path_arguments(parser: argparse.ArgumentParser) -> list[argparse.Action]:
    """A command's arguments that name files or folders, to read or to write."""
    return [
        action
        for action in parser._actions
        if isinstance(action, Output)
        or action.type is Path
        or any(word in str(action.metavar) for word in ("FILE", "MODEL", "DIR", "FOLDER", "PATH"))
    ]


def check_outputs(args: argparse.Namespace) -> None:
    """Refuse an output that is also an input or another output, or that could not be written."""
    given = list(_paths(args))
    for output, path in given:
        if not isinstance(output, Output):
            continue
        flag = output.option_strings[0]
        for other, other_path in given:
            if other is not output and _is_same_file(path, other_path):
                role = other.option_strings[0] if isinstance(other, Output) else "an input"
                raise InputError(
                    f"{flag} would overwrite {other_path}, which is also given as {role}.",
                    f"Give {flag} another name.",
                )
        check_output(path, output.kind)
        # From here on, the command reads, writes and prints one and the same file.
        if (reached := destination(path)) != path:
            setattr(args, output.dest, reached if output.type is Path else str(reached))


def _paths(args: argparse.Namespace) -> Iterator[tuple[argparse.Action, Path]]:
    for action in getattr(args, "path_arguments", ()):
        value = getattr(args, action.dest, None)
        for name in value if isinstance(value, list) else [value]:
            # `--board` may name a file, and mostly names a board.
            if isinstance(name, str | Path) and ("|" not in str(action.metavar) or Path(name).suffix):
                yield action, Path(name)


def _is_same_file(one: Path, other: Path) -> bool:
    """Folders and devices, such as /dev/null, may be shared."""
    one, other = (Path(os.path.realpath(path)) for path in (one, other))
    try:
        return one.samefile(other) and one.is_file()
    except OSError:
        return one == other
