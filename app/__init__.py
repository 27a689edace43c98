"""Fatigue testing with DC potential drop."""

from importlib.metadata import version

__version__ = version("dcpdlab")

__all__ = ["__version__"]
