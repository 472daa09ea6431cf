"""The names of python.txt are still there, and take the calls that they took."""

import ast
import dis
import inspect
import pkgutil
import re
import subprocess
import sys
from dataclasses import fields, is_dataclass
from inspect import Parameter
from typing import get_args, get_type_hints

import pytest

import mubci
import mubci_convert
import mubci_hil
from recording_files import write_edf

BY_POSITION = (Parameter.POSITIONAL_ONLY, Parameter.POSITIONAL_OR_KEYWORD)
BY_NAME = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
VARIADIC = (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)


def signature_from(parameters):
    """From the text between a definition's brackets."""
    definition, scope = ast.parse(f"def function({parameters}): pass"), {}
    exec(compile(definition, "python.txt", "exec"), scope)
    return inspect.signature(scope["function"])


def broken_calls(released, current):
    """Each way in which a call that suited the released signature fails, or changes its meaning."""
    now = current.parameters
    order = [name for name in now if now[name].kind in BY_POSITION]
    for place, (name, old) in enumerate(released.parameters.items()):
        if old.kind in VARIADIC:
            if all(new.kind != old.kind for new in now.values()):
                yield f"{old} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif old.kind in BY_POSITION and order[place : place + 1] != [name]:
            yield f"{name} is no longer argument {place + 1}"
        elif old.kind in BY_NAME and now[name].kind not in BY_NAME:
            yield f"{name} is no longer a keyword"
        elif old.default is not Parameter.empty and now[name].default is Parameter.empty:
            yield f"{name} has lost its default"
    for name, new in now.items():
        if name not in released.parameters and new.kind not in VARIADIC and new.default is Parameter.empty:
            yield f"{name} is new and required"


def attributes_of(kind):
    """What an instance has: the class's own names, its fields, and what `__init__` assigns."""
    names = {*dir(kind), *(field.name for field in (fields(kind) if is_dataclass(kind) else ()))}
    for base in kind.__mro__:
        names |= inspect.get_annotations(base).keys()
        if inspect.isfunction(init := vars(base).get("__init__")):
            names |= {step.argval for step in dis.get_instructions(init) if step.opname == "STORE_ATTR"}
    return names


def subject_of(heading):
    """The object that a heading names. For `what NAME gives`, it is the class in NAME's annotation."""
    if not (match := re.fullmatch(r"what (\S+) gives", heading)):
        return pkgutil.resolve_name(heading)
    giver = pkgutil.resolve_name(match[1])
    hint = get_type_hints(getattr(giver, "fget", giver))["return"]
    return (get_args(hint) or [hint])[0]


def problems_with(subject, line):
    if line.startswith("is a "):
        return [] if issubclass(subject, pkgutil.resolve_name(line.removeprefix("is a "))) else ["it is not"]
    name, bracket, parameters = line.removesuffix(")").partition("(")
    if name and name not in (attributes_of(subject) if inspect.isclass(subject) else dir(subject)):
        return ["it is gone"]
    if not bracket:
        return ["it has become a method"] if inspect.isfunction(getattr(subject, name, None)) else []
    member = getattr(subject, name) if name else subject
    if not callable(member):
        return ["it cannot be called"]
    return list(broken_calls(signature_from(parameters), inspect.signature(member)))


def test_every_released_name_takes_the_same_calls(listed):
    sections = listed("python.txt")
    del sections["keywords of mubci.read"]
    assert [
        f"[{heading}] {line}: {problem}"
        for heading, lines in sections.items()
        for line in lines
        for problem in problems_with(subject_of(heading), line)
    ] == []


def test_read_takes_its_released_keywords(listed, short_run, tmp_path):
    file = write_edf(tmp_path / "run.edf", short_run)
    mubci.read(file, **dict.fromkeys(listed("python.txt")["keywords of mubci.read"]))
    with pytest.raises(TypeError):
        mubci.read(file, never_released=None)


@pytest.mark.parametrize(
    ("current", "breaks"),
    [
        ("a, b=1, *, c=1", False),
        ("a, b=2, new=1, *, newer=1, c=2", False),
        ("a=1, b=1, c=1, **more", False),
        ("a, *, c=1", True),
        ("a, b=1", True),
        ("a, new=1, b=1, *, c=1", True),
        ("b=1, a=1, *, c=1", True),
        ("a, *, b=1, c=1", True),
        ("a, /, b=1, *, c=1", True),
        ("a, b, *, c=1", True),
        ("a, b=1, *, c=1, new", True),
    ],
)
def test_additions_pass_and_other_changes_fail(current, breaks):
    assert any(broken_calls(signature_from("a, b=1, *, c=1"), signature_from(current))) == breaks


def test_mubci_offers_the_objects_of_the_other_packages():
    assert {"train", "evaluate", "compare", "convert", "export", "Twin", "run_hil"} <= set(mubci.__all__)
    for package in (mubci_convert, mubci_hil):
        for name in package.__all__:
            assert getattr(mubci, name) is getattr(package, name)


def test_importing_mubci_loads_no_heavy_library():
    script = "import sys, mubci; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script], text=True).split()
    assert "mubci" in loaded
    assert {"tensorflow", "sklearn", "mne"}.isdisjoint(loaded)
