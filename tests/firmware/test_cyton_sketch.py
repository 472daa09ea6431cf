"""The exported Arduino library and sketch, against a stand-in for the Cyton's library."""

import os
import subprocess
import tty
from itertools import islice
from pathlib import Path

import pytest

from mubci import Decision, Twin, export
from mubci.live.cyton import CytonSource
from mubci.recordings.counts import UV_PER_COUNT, to_counts
from mubci.recordings.simulate import simulate

STRICT = ["-O2", "-Wall", "-Wextra", "-Werror"]


@pytest.fixture(scope="module")
def sketch(light_model, tmp_path_factory, need_program):
    need_program("c++")
    folder, stand_in = tmp_path_factory.mktemp("arduino"), Path(__file__).with_name("cyton_stand_in")
    export(light_model, "arduino", folder)
    library = folder / "mubci"
    assert "name=mubci" in (library / "library.properties").read_text()
    # The chipKIT compiler is old.
    subprocess.run(
        ["cc", "-std=c99", "-pedantic", *STRICT, "-c", *library.glob("src/*.c")], cwd=folder, check=True
    )
    includes = [f"-I{path}" for path in (stand_in, library / "src", library / "examples/CytonDecoder")]
    sources = [stand_in / "main.cpp", *folder.glob("*.o")]
    subprocess.run(["c++", "-std=gnu++98", *STRICT, *includes, *sources, "-o", folder / "sketch"], check=True)
    return folder / "sketch"


@pytest.mark.parametrize(("gain_code", "factor"), [(6, 1), (4, 3)])
def test_stream_reads_the_twins_labels_from_the_sketch(sketch, light_model, tmp_path, gain_code, factor):
    counts = (
        to_counts(simulate(8, classes=light_model.layout.classes, seed=4).stretches[0].samples_uv) // factor
    )
    (tmp_path / "counts").write_bytes(counts.T.tobytes())
    expected = Twin(light_model).feed(counts * factor * UV_PER_COUNT)[:-1]
    near, far = os.openpty()
    tty.setraw(far)
    with subprocess.Popen([sketch, tmp_path / "counts", str(gain_code)], stdin=near, stdout=near) as process:
        try:
            with CytonSource(lambda: os.ttyname(far), light_model.layout) as source:
                heard = list(
                    islice((event for event in source if isinstance(event, Decision)), len(expected))
                )
        finally:
            process.kill()
            os.close(near)
            os.close(far)
    assert [(d.label, d.fault) for d in heard] == [(d.label, d.fault) for d in expected]
    assert [d.confidence for d in heard] == pytest.approx([d.confidence for d in expected], abs=0.002)
    assert len({d.label for d in heard}) > 2
