import subprocess

import pytest

from mubci_convert.building.gnu89 import for_gnu89
from mubci_convert.building.toolchain import CORE, c_files


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        ("for (int i = 0; i < n; i++) { f(); } g();", "{ int i = 0; for (; i < n; i++) { f(); } } g();"),
        ("for (T *a = p, *b = f(q);\n a < b;) {}", "{ T *a = p, *b = f(q); for (;\n a < b;) {} }"),
        ("for (T *const a = p; f(a);) {}", "{ T *const a = p; for (; f(a);) {} }"),
        (
            "for (int i = 0;;) { for (int i = 1;;) { f('}', \"}\"); /* } */ }}",
            "{ int i = 0; for (;;) { { int i = 1; for (;;) { f('}', \"}\"); /* } */ } }} }",
        ),
    ],
)
def test_a_declaration_moves_into_a_block_around_its_loop(source, expected):
    assert for_gnu89(source) == expected


@pytest.mark.parametrize(
    "source", ["for (i = 0; i < n; i++) {}", "for (*p = 0;;) {}", "for (n *= 2;;) {}", "/* for (int i;;) */"]
)
def test_other_code_stays(source):
    assert for_gnu89(source) == source


def test_a_body_without_braces_is_refused():
    with pytest.raises(ValueError, match="needs braces"):
        for_gnu89("for (int i = 0; i < n; i++) f();")


def test_every_file_of_the_core_then_compiles(tmp_path, need_program):
    need_program("gcc")
    for file in CORE.rglob("*.[ch]"):
        copy = tmp_path / file.relative_to(CORE)
        copy.parent.mkdir(exist_ok=True)
        copy.write_text(for_gnu89(file.read_text()))
    command = ["gcc", "-std=gnu89", "-Wall", "-Wextra", "-Werror", "-fsyntax-only"]
    subprocess.run([*command, *c_files(tmp_path)], check=True)
    assert subprocess.run(
        [*command, CORE / "signal/mubci_bank.c"], capture_output=True, check=False
    ).returncode
