"""The virtual board, and the harness that checks a board against the host.

The public API is the list in `__init__.pyi`.
"""

from mubci.lazy import public_names

__getattr__, __dir__, __all__ = public_names(__name__, __file__)
