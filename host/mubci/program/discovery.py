"""Finds the stages and the lowerings, which register themselves when their module is imported."""

import pkgutil
from importlib import import_module


def import_modules(package: str) -> None:
    """Import each module of a package, so that no list of them has to be kept."""
    for module in pkgutil.iter_modules(import_module(package).__path__):
        import_module(f"{package}.{module.name}")
