"""What a new stage or operator has to touch, and what is found without being listed."""

import re
import subprocess
import sys
import textwrap

from mubci.program.kinds import Kind, Operation
from mubci.program.stages import STAGE_TYPES
from mubci.program.stages.detector import Detector, Evidence
from mubci.program.stages.graph import Node
from mubci.program.stages.tangent_space import View
from mubci_convert.building.c_tables import KINDS_HEADER, kinds_header
from mubci_convert.building.toolchain import CORE, cached
from mubci_convert.lowering.chain import lower_stage


def test_the_c_copy_of_the_tables_is_current():
    assert KINDS_HEADER.read_text() == kinds_header(), "run `python -m mubci_convert.building.c_tables`"


def defined(pattern):
    """Each match in the core's C files, with its file."""
    return {
        (*match.groups(), file.relative_to(CORE).as_posix())
        for file in CORE.rglob("*.c")
        for match in re.finditer(pattern, file.read_text(), re.S)
    }


def test_the_table_gives_each_kernels_output_and_file():
    kernels = defined(r"const mubci_kernel mubci_(\w+)_kernel = \{.*?\.output_type = MUBCI_(\w+)")
    assert kernels == {(kind.name.lower(), kind.output.name, kind.source) for kind in Kind}


def test_the_table_gives_each_operators_file():
    operators = defined(r"\nbool mubci_(\w+)_plan\(mubci_network_plan")
    assert operators == {(operation.name.lower(), operation.source) for operation in Operation}
    assert max(Operation) < 32


def test_the_cores_files_can_share_one_folder():
    names = [file.name for file in CORE.rglob("*.[ch]")]
    assert len(names) == len(set(names))
    assert all(name.startswith("mubci") for name in names)


def test_every_stage_has_a_lowering():
    parts_of_stages, beside_the_chain, abstract = {View, Node}, {Detector}, {Evidence}
    refused = {
        kind for kind in STAGE_TYPES.values() if lower_stage.dispatch(kind) is lower_stage.dispatch(object)
    }
    assert refused == parts_of_stages | beside_the_chain | abstract


def test_a_stage_and_its_lowering_in_new_modules_are_found(tmp_path):
    modules = {
        "mubci.program.stages": """
            from mubci.program.stages import Stage
            class Novel(Stage):
                kind = "novel"
        """,
        "mubci_convert.lowering": """
            from mubci.program.stages.novel import Novel
            from mubci_convert.lowering.chain import lower_stage
            lower_stage.register(Novel, lambda stage, chain: None)
        """,
    }
    for package, source in modules.items():
        (tmp_path / package).mkdir()
        (tmp_path / package / "novel.py").write_text(textwrap.dedent(source))
    code = """
        import sys
        import mubci.program.stages, mubci_convert.lowering
        from mubci.program.discovery import import_modules
        for package in (mubci.program.stages, mubci_convert.lowering):
            package.__path__.append(package.__name__)
            import_modules(package.__name__)
        novel = mubci.program.stages.STAGE_TYPES["novel"]
        assert novel in sys.modules["mubci_convert.lowering.chain"].lower_stage.registry
        assert "tensorflow" not in sys.modules
    """
    subprocess.run([sys.executable, "-c", textwrap.dedent(code)], cwd=tmp_path, check=True)


def test_the_build_cache_sees_a_change_in_a_subfolder(tmp_path, monkeypatch):
    monkeypatch.setenv("MUBCI_CACHE", str(tmp_path / "cache"))
    file = tmp_path / "core" / "signal" / "kernel.c"
    file.parent.mkdir(parents=True)
    built = []
    for text in ("1", "2", "1"):
        file.write_text(text)
        cached("trial", [tmp_path / "core"], [], built.append)
    assert len(built) == 2
