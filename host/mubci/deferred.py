"""Modules of other packages that load on first use, because reading a board's labels needs none of them."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

__all__ = ["signal", "special", "stats"]


class _Module:
    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(import_module(self._name), attribute)


if TYPE_CHECKING:
    from scipy import signal, special, stats
else:
    signal, special, stats = _Module("scipy.signal"), _Module("scipy.special"), _Module("scipy.stats")
