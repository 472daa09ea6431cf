"""The core narrowed to one model: only the files that it needs, for one flat folder."""

import re
from collections.abc import Iterable
from os.path import normpath
from pathlib import Path

from mubci.program.image import Image
from mubci_convert.building import c_arrays
from mubci_convert.building.c_tables import config_header
from mubci_convert.building.toolchain import CORE, c_files
from mubci_convert.lowering.network import operators_in

Files = dict[str, bytes | str]
"""Contents by their path in an export."""

_INCLUDE = re.compile(r'^#include "([^"]+)"', re.MULTILINE)


def narrowed_core(content: bytes, *others: Path) -> Files:
    """A device image as C, with the runtime and the files of its kernels and network operators.

    `others` are further files of the core that are wanted.

    Only mubci_config.h says what is linked. So files that another model's export has left in the same
    folder still compile, and do no harm.
    """
    image = Image.unpack(content)
    kinds, operations = {stage.kind for stage in image.stages}, operators_in(image)
    roots = [*c_files(CORE / "runtime"), *others]
    roots += [CORE / kind.source for kind in kinds] + [CORE / operation.source for operation in operations]
    files: Files = {file.name: flattened(file) for file in sorted(_with_includes(roots))}
    return files | {
        "mubci_config.h": config_header(len(image.stages), kinds, operations),
        "mubci_model.c": c_arrays.model_source(content),
        "mubci_model.h": c_arrays.model_header(image),
    }


def _with_includes(roots: Iterable[Path]) -> set[Path]:
    """The files and all that they include. A header brings the C file of the same name, if there is one."""
    found, pending = set(), list(roots)
    while pending:
        file = Path(normpath(pending.pop()))
        if file not in found:
            found.add(file)
            pending += [file.parent / name for name in _INCLUDE.findall(file.read_text("utf-8"))]
            pending += file.parent.glob(f"{file.stem}.c")
    return found


def flattened(file: Path) -> bytes:
    """Its text, with no folders in its includes."""
    return _INCLUDE.sub(lambda line: f'#include "{Path(line[1]).name}"', file.read_text("utf-8")).encode()
