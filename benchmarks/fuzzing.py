"""Fuzzes the C frame parser and image validator under AddressSanitizer and UBSan. Needs GCC."""

import argparse
import json
import subprocess
import tempfile
from pathlib import Path

from mubci import Settings, load_model, train
from mubci.recipes import BOARD_RECIPES
from mubci.recordings.simulate import simulate
from mubci_convert.building.toolchain import SOURCES, c_files

_HARNESSES = Path(__file__).with_name("fuzz")
_FLAGS = (
    *("-std=c11", "-O1", "-g", "-fno-strict-aliasing", "-ffp-contract=off", "-fno-sanitize-recover=all"),
    "-fsanitize=address,undefined,float-cast-overflow",
    f"-I{SOURCES / 'core'}",
)


def fuzz(program: Path, inputs: int, seed: int, *arguments: Path) -> dict[str, int]:
    done = subprocess.run([program, str(inputs), str(seed), *arguments], stdout=subprocess.PIPE, check=True)
    accepted, decoded = map(int, done.stdout.split())
    return {"inputs": inputs, "accepted": accepted, "decoded": decoded}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "models",
        nargs="*",
        type=Path,
        help="or .image files, to start from (default: a small one of each recipe)",
    )
    parser.add_argument("--inputs", type=int, default=1_000_000, help="for the parser, and for each model")
    parser.add_argument("--seed", type=int, default=0)
    args = parser.parse_args()
    seeds = [
        (path.stem, path.read_bytes() if path.suffix == ".image" else load_model(path).image)
        for path in args.models
    ] or [
        (
            recipe,
            train([simulate(24)], Settings(recipe=recipe, channels=["C3", "C4"], window_s=(0.5, 2.5))).image,
        )
        for recipe in BOARD_RECIPES
    ]
    crc = SOURCES / "core" / "runtime" / "mubci_crc.c"
    sources = {
        "frames": [SOURCES / "core" / "link" / "mubci_frame.c", crc],
        "images": [file for file in c_files(SOURCES / "core") if file != crc],
    }
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for program, files in sources.items():
            subprocess.run(
                ["gcc", *_FLAGS, _HARNESSES / f"{program}.c", *files, "-o", folder / program], check=True
            )
        print(json.dumps({"target": "frames", **fuzz(folder / "frames", args.inputs, args.seed)}), flush=True)
        for target, image in seeds:
            (folder / "image").write_bytes(image)
            counts = fuzz(folder / "images", args.inputs, args.seed, folder / "image")
            print(json.dumps({"target": target, **counts}), flush=True)


if __name__ == "__main__":
    main()
