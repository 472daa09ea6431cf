"""From a float program to int8, the device image, C arrays and firmware.

The names in `__init__.pyi` are public. `mubci` offers each of them too, and new programs import that.
"""

from mubci.lazy import public_names

__getattr__, __dir__, __all__ = public_names(__name__, __file__)
