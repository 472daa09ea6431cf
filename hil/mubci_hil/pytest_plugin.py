"""The `mubci_hil` fixture, for users' own suites. pytest loads this everywhere, so it imports little."""

import os
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from mubci.models.model import Model
    from mubci.recordings.recording import Recording
    from mubci_hil.report import Report


def pytest_addoption(parser: pytest.Parser) -> None:
    parser.addoption(
        "--mubci-port",
        metavar="PORT",
        help="run the mubci_hil fixture on the board at this port (default: the virtual board)",
    )


@pytest.fixture
def mubci_hil(request: pytest.FixtureRequest) -> Callable[..., "Report"]:
    """`mubci_hil(model, *recordings, **gates)` runs the harness, and fails the test unless it passes.

    Models and recordings may be paths. The gates are `run_hil`'s keywords. It returns the report.
    """
    from mubci.models.file import load_model
    from mubci.recordings.readers import read
    from mubci_hil.harness import run_hil
    from mubci_hil.rendering import as_table

    def run(
        model: "Model | str | os.PathLike[str]",
        *recordings: "Recording | str | os.PathLike[str]",
        **gates: Any,
    ) -> "Report":
        report = run_hil(
            load_model(model) if isinstance(model, str | os.PathLike) else model,
            [read(each) if isinstance(each, str | os.PathLike) else each for each in recordings],
            port=request.config.getoption("--mubci-port"),
            **gates,
        )
        if not report.passed:
            pytest.fail(as_table(report), pytrace=False)
        return report

    return run
