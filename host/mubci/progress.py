"""Progress on standard error, shown when the `mubci` logger lets notices through."""

import logging
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, TypeVar

if TYPE_CHECKING:
    from tqdm import tqdm

_Item = TypeVar("_Item")


def progress(items: Iterable[_Item] | None, description: str | None, **options: Any) -> "tqdm[_Item]":
    """A bar that appears after a second, unless it has no description. In a log it is redrawn rarely."""
    from tqdm import tqdm

    terminal = sys.stderr.isatty()
    return tqdm(  # type: ignore[return-value]
        items,
        desc=description,
        disable=description is None or not logging.getLogger("mubci").isEnabledFor(logging.INFO),
        delay=1 if terminal else 5,
        mininterval=0.1 if terminal else 5,
        leave=not terminal,
        **options,
    )


def progress_to(total: int, description: str | None, unit: str) -> "tqdm[None]":
    """A bar that the caller advances."""
    return progress(None, description, total=total, unit=unit, unit_scale=total >= 10_000)
