from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def listed():
    """Reads a list: its lines, without comments, under the `[heading]` that they follow."""

    def read(name):
        sections, heading = {}, ""
        for line in Path(__file__).with_name(name).read_text("utf-8").splitlines():
            if line.startswith("["):
                heading = line[1:-1]
                sections[heading] = []
            elif line and not line.startswith("#"):
                sections.setdefault(heading, []).append(line)
        assert sections
        return sections

    return read
