"""The source stays in rooms that a reader can take in."""

from collections import Counter
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_no_folder_has_more_than_18_modules():
    files = (file for top in ("host", "converters", "hil") for file in (ROOT / top).rglob("*.py"))
    ((fullest, modules),) = Counter(file.parent for file in files).most_common(1)
    assert modules <= 18, fullest
