"""`export --format c`: the decoder as a library for the user's own firmware, with its build files."""

import json
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from mubci.files import read_bytes
from mubci.models.vectors import Vectors
from mubci.program.image import Image
from mubci_convert.building import c_arrays
from mubci_convert.building.narrowing import Files, flattened, narrowed_core
from mubci_convert.building.toolchain import CORE, SOURCES
from mubci_convert.tflite.for_export import ExportedNetwork

ADAPTER = "mubci_tflite_micro.cpp"

_OWN = SOURCES / "export"
_FLAGS = ("-fno-fast-math", "-ffp-contract=off", "-fno-strict-aliasing")
_MARK = "Written by `mubci export`"
_BUILD_FILES = ("CMakeLists.txt", "library.json", "zephyr/module.yml")


def project_files(image: bytes, vectors: Vectors, hooked: Sequence[ExportedNetwork] = ()) -> Files:
    """`hooked` are the networks that the image leaves to a hook, and that TFLite Micro is to run."""
    files = narrowed_core(image, CORE / "link" / "mubci_bench.c") | {
        "mubci_model.h": c_arrays.model_header(Image.unpack(image), self_test=True),
        "mubci_model_vectors.h": c_arrays.vectors_header(vectors, image),
        "mubci_self_test.c": flattened(_OWN / "mubci_self_test.c"),
    }
    sources = sorted(name for name in files if name.endswith(".c"))
    adapter: Files = {}
    if hooked:
        adapter = {
            ADAPTER: (_OWN / ADAPTER).read_bytes(),
            "mubci_tflite_micro.h": flattened(_OWN / "mubci_tflite_micro.h"),
            "mubci_networks.c": c_arrays.networks_source(hooked),
            "mubci_networks.h": c_arrays.networks_header(hooked),
        }
        sources.append("mubci_networks.c")
    adapters = [ADAPTER] if hooked else []
    return {
        **files,
        **adapter,
        "example.c": flattened(_OWN / "example.c"),
        "CMakeLists.txt": _cmake_lists(sources, adapters),
        "library.json": _library_json([*sources, *adapters]),
        "zephyr/module.yml": (_OWN / "zephyr" / "module.yml").read_bytes(),
    }


def users_build_files(folder: Path) -> list[str]:
    """Those in the folder that have the name of one of the export's, and that mubci did not write."""
    present = [name for name in _BUILD_FILES if (folder / name).is_file()]
    return [name for name in present if _MARK.encode() not in read_bytes(folder / name, 200)]


def _cmake_lists(sources: Sequence[str], adapters: Sequence[str]) -> str:
    """It names the files, since an earlier export may have left others in the folder."""
    text = (_OWN / "CMakeLists.txt").read_text("utf-8")
    text = text.replace("@SOURCES@", "\n".join(f"    {name}" for name in sources))
    return text.replace("@ADAPTER@", " ".join(adapters)).replace("@FLAGS@", " ".join(_FLAGS))


def _library_json(sources: Sequence[str]) -> str:
    """PlatformIO's manifest."""
    build = {
        "srcDir": ".",
        "includeDir": ".",
        "srcFilter": [f"+<{name}>" for name in sources],
        "flags": _FLAGS,
        "unflags": ["-ffast-math", "-Ofast"],
    }
    manifest = {
        "name": "mubci",
        "version": version("mubci"),
        "description": f"A motor-imagery decoder. {_MARK}.",
        "build": build,
    }
    return json.dumps(manifest, indent=2) + "\n"
