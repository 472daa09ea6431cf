"""The `.mubci` file: a zip of JSON, arrays, `.tflite` files and the image. See docs/internals/formats.md."""

import io
import json
import os
import zipfile
from dataclasses import asdict, astuple, fields
from pathlib import Path
from typing import Any

import numpy as np

from mubci.decoder import Gate, Layout
from mubci.errors import InputError
from mubci.files import read_bytes, write_atomically
from mubci.models.checks import check_model
from mubci.models.model import Model
from mubci.models.vectors import Vectors
from mubci.program import Program
from mubci.program.stages import STAGE_TYPES, Stage
from mubci.recordings.task import Task

FORMAT_VERSION = 4
MAX_BYTES = 512 * 2**20

_MAX_MANIFEST_BYTES = 16 * 2**20
_FORMAT_ENTRY = "mubci-format"
_EPOCH = (1980, 1, 1, 0, 0, 0)
_UPGRADE = "Upgrade mubci to open it."


def save_model(model: Model, path: str | os.PathLike[str]) -> None:
    """Write the model. Equal models give equal bytes."""
    arrays: dict[str, bytes] = {}
    layout = model.layout
    manifest = {
        "recipe": model.recipe,
        "classes": layout.classes,
        "channels": layout.channels,
        "rate_hz": layout.rate_hz,
        "window_samples": layout.window,
        "hop_samples": layout.hop,
        "lead_samples": layout.lead,
        "window_s": [float(edge_s) for edge_s in model.task.window_s],
        "cues": dict(model.task.cues),
        "training": dict(model.training),
        "networks": [f"network-{index}.tflite" for index in range(len(model.networks))],
        "stages": _encode(model.program.stages, arrays),
        "vectors": model.vectors and _encode(astuple(model.vectors), arrays),
        "quality": _encode(model.program.quality, arrays),
        "gate": {"threshold": model.program.gate.threshold, "dwell": model.program.gate.dwell},
    }
    version = _oldest_format(model)
    if version > 1:
        manifest |= {"rest": model.task.rest, "detector": _encode(model.program.detector, arrays)}
    if version > 2:
        manifest |= {"inputs": layout.inputs, "repair": _encode(model.program.repair, arrays)}
    if version > 3:
        manifest["gate"] = asdict(model.program.gate)
    entries = {
        _FORMAT_ENTRY: f"{version}\n".encode(),
        "manifest.json": json.dumps(manifest, indent=1, allow_nan=False).encode(),
        "device.image": model.image,
        **{f"network-{index}.tflite": network for index, network in enumerate(model.networks)},
        **arrays,
    }
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, data in entries.items():
            entry = zipfile.ZipInfo(name, _EPOCH)
            entry.create_system, entry.external_attr = 3, 0o644 << 16
            archive.writestr(entry, data)
    if content.tell() > MAX_BYTES:
        raise InputError(
            f"the model takes {content.tell() / 2**20:.0f} MB, and no file over {MAX_BYTES // 2**20} MB "
            "would open again.",
            "Train with a smaller recipe, fewer classes or a shorter window.",
        )
    write_atomically(Path(path), content.getvalue())


def _oldest_format(model: Model) -> int:
    """The first that can hold the model, so that an older mubci opens what it can run."""
    if model.program.gate.max_hold:
        return 4
    if model.program.repair or not model.layout.on_first_inputs:
        return 3
    return 2 if model.program.detector or model.task.rest or len(model.layout.classes) == 1 else 1


def load_model(path: str | os.PathLike[str]) -> Model:
    """Read a model. Nothing in the file is executed."""
    content = read_bytes(Path(path), MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise _too_large(path)
    if _FORMAT_ENTRY.encode() not in content:
        raise InputError(f"{path} is not a mubci model.", "Give the .mubci file that `mubci train` wrote.")
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            with archive.open(_FORMAT_ENTRY) as entry:
                version = int(entry.read(16))
            if version > FORMAT_VERSION:
                raise InputError(
                    f"{path} has model format {version}, and this mubci reads up to {FORMAT_VERSION}.",
                    _UPGRADE,
                )
            if version < 1:
                raise ValueError(f"there is no model format {version}")
            _check_sizes(archive, path)
            model = _model(archive, path)
        check_model(model)
        return model
    except Exception as error:  # Zip, JSON, NumPy and every stage fail in ways of their own.
        if isinstance(error, InputError) and str(path) in error.cause:
            raise
        reason = f"it lacks {error}" if isinstance(error, KeyError) else str(error).partition("\n")[0][:200]
        raise InputError(f"{path} is damaged ({reason}).", "Copy it again, or train again.") from error


def _check_sizes(archive: zipfile.ZipFile, path: str | os.PathLike[str]) -> None:
    """From the directory, before anything is unpacked. No entry gives more than the size that it states."""
    unpacked = sum(entry.file_size for entry in archive.infolist())
    if unpacked > MAX_BYTES or archive.getinfo("manifest.json").file_size > _MAX_MANIFEST_BYTES:
        raise _too_large(path)


def _too_large(path: str | os.PathLike[str]) -> InputError:
    return InputError(
        f"{path} is larger than a model can be: {MAX_BYTES // 2**20} MB unpacked, "
        f"of which {_MAX_MANIFEST_BYTES // 2**20} MB are its manifest.",
        "Give the .mubci file that `mubci train` wrote.",
    )


def _model(archive: zipfile.ZipFile, path: str | os.PathLike[str]) -> Model:
    unread = set(archive.namelist())

    def take(name: str) -> bytes:
        unread.remove(name)  # An entry that was read again and again could fill any memory.
        return archive.read(name)

    def decode(value: Any) -> Any:
        if isinstance(value, list):
            return tuple(map(decode, value))
        if not isinstance(value, dict):
            return value
        if "array" in value:
            return np.load(io.BytesIO(take(value["array"])), allow_pickle=False)
        if value["stage"] not in STAGE_TYPES:
            raise InputError(f"{path} uses the stage {value['stage']}, which this mubci lacks.", _UPGRADE)
        return STAGE_TYPES[value["stage"]](**{k: decode(v) for k, v in value.items() if k != "stage"})

    manifest = json.loads(archive.read("manifest.json"))
    layout = Layout(
        tuple(manifest["classes"]),
        tuple(manifest["channels"]),
        manifest["rate_hz"],
        manifest["window_samples"],
        manifest["hop_samples"],
        manifest["lead_samples"],
        tuple(manifest.get("inputs", ())),
    )
    start_s, end_s = map(float, manifest["window_s"])
    cues = {label: decode(manifest["cues"][label]) for label in layout.classes}
    stages, quality, detector, repair = map(
        decode, (manifest["stages"], manifest["quality"], manifest.get("detector"), manifest.get("repair"))
    )
    return Model(
        recipe=manifest["recipe"],
        task=Task(cues, (start_s, end_s), decode(manifest.get("rest", []))),
        program=Program(layout, stages, quality, Gate(**manifest["gate"]), detector, repair),
        networks=tuple(map(take, manifest["networks"])),
        image=archive.read("device.image"),
        training=manifest["training"],
        vectors=Vectors(*decode(manifest["vectors"])) if manifest.get("vectors") else None,
    )


def _encode(value: Any, arrays: dict[str, bytes]) -> Any:
    if isinstance(value, Stage):
        return {"stage": value.kind} | {
            f.name: _encode(getattr(value, f.name), arrays) for f in fields(value)
        }
    if isinstance(value, tuple):
        return [_encode(item, arrays) for item in value]
    if isinstance(value, np.ndarray):
        name, content = f"arrays/{len(arrays)}.npy", io.BytesIO()
        np.save(content, np.ascontiguousarray(value), allow_pickle=False)
        arrays[name] = content.getvalue()
        return {"array": name}
    return value.item() if isinstance(value, np.generic) else value
