"""Parses the command line, and turns failures into messages and an exit status."""

import argparse
import io
import logging
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from mubci.errors import BoardError, InputError, MubciError
from mubci.text import printable
from mubci_cli.flags.outputs import check_outputs

_COMMANDS = (
    "demo",
    "record",
    "inspect",
    "train",
    "evaluate",
    "compare",
    "export",
    "flash",
    "stream",
    "virtual",
    "hil",
    "doctor",
)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        prefix = "warning: " if record.levelno >= logging.WARNING else ""
        print(prefix + printable(record.getMessage()), file=sys.stderr)


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: object, **__: object) -> None:
        from importlib.metadata import version

        print(f"mubci {version('mubci')}")
        parser.exit()


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="mubci",
        description="Train a motor-imagery decoder, run it on the EEG board, and prove that the two agree.",
        epilog="New here? Run `mubci demo`. Exit status: 0 done, 1 a check failed, 2 bad input.",
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in _COMMANDS:
        import_module(f"mubci_cli.commands.{name}").add_parser(commands)
    return parser


def _run(args: argparse.Namespace) -> int:
    try:
        status: int = args.run(args)
    except ModuleNotFoundError as error:
        package = (error.name or "mubci").partition(".")[0]
        if package.startswith("mubci"):
            raise
        raise InputError(
            f"this needs the package {package}, which is not installed.",
            "Run `python -m pip install .` in mubci's folder, without --no-deps. "
            "Only `mubci stream --labels-only` works with NumPy and pyserial alone.",
        ) from error
    return status


def main(argv: Sequence[str] | None = None) -> int:
    args = build_parser().parse_args(argv)
    if isinstance(sys.stdout, io.TextIOWrapper):  # The terminal's encoding may lack a name's letters.
        sys.stdout.reconfigure(errors="backslashreplace")
    logger = logging.getLogger("mubci")
    handler, level, propagate = _Notices(), logger.level, logger.propagate
    logger.addHandler(handler)
    logger.setLevel(logging.WARNING if args.quiet else logging.INFO)
    logger.propagate = False  # TensorFlow gives the root logger a handler of its own.
    try:
        check_outputs(args)
        status = _run(args)
        sys.stdout.flush()
        return status
    except MubciError as error:
        print("error: " + printable(str(error)).replace("\n", "\n       "), file=sys.stderr)
        return 1 if isinstance(error, BoardError) else 2
    except KeyboardInterrupt:
        print("interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:
        # The reader, such as `head`, has what it wants. Keep Python's last flush from complaining.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate
