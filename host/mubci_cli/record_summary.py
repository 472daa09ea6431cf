"""What `mubci record` says at its end: what it saved, and the commands to go on with."""

import argparse
from pathlib import Path
from typing import Any

from mubci.recordings.task import counted
from mubci.text import quoted
from mubci_convert.boards import BOARDS
from mubci_studio.record.handover import unused_path
from mubci_studio.rig import Rig, every_input


def summary_of(
    result: dict[str, Any], rig: Rig, inputs: list[str], args: argparse.Namespace, storeless: str | None
) -> str:
    """`storeless` names a board whose model is part of its sketch."""
    if result["file"] is None:
        return "Nothing was recorded."
    trials = counted(result["trials"])
    lines = [f"{result['file']} holds {trials}" + (", of simulated EEG." if result["simulated"] else ".")]
    model = result["model"] or str(unused_path(Path(result["file"]), "", ".mubci"))
    if result["model"]:
        lines.append(f"The model is {model}" + (", and is flashed." if result["flashed"] else "."))
    if result["tryout_file"]:
        lines.append(f"What you tried is in {result['tryout_file']}.")
    steps = [] if result["model"] else [["train", result["file"], *map(str, args.earlier), "-o", model]]
    board = ["--port", rig.port] if rig.port else []
    if args.virtual:
        board = ["--virtual", "--model", model, *(["--board", args.board] if args.board else [])]
    elif rig.brainflow:
        board += ["--brainflow", rig.brainflow, "--channels", ",".join(every_input(inputs)), "--model", model]
        if rig.options:
            board += ["--brainflow-option", ",".join(map("=".join, rig.options.items()))]
    elif storeless and not result["flashed"]:
        profile = storeless if storeless in BOARDS else "FILE.toml"
        steps.append(["export", model, "--format", "arduino", "--board", profile, "-o", "build"])
        lines.append("The model is part of this board's sketch, so upload the one that `export` writes.")
    elif not result["flashed"]:
        steps.append(["flash", model, *board])
    steps.append(["stream", "--view", *board, *(["--gain", str(rig.gain)] if rig.gain else [])])
    return "\n".join([*lines, "Next:", *(f"  mubci {' '.join(map(quoted, step))}" for step in steps)])
