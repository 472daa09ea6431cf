"""Train a motor-imagery decoder, evaluate it, put it on a board and stream its labels.

The public API is the list in `__init__.pyi`. Its names load on first use, so that the command line
starts without NumPy.
"""

from mubci.lazy import public_names

__getattr__, __dir__, __all__ = public_names(__name__, __file__)
