"""Data that needs no download."""

from ._us_macro import load_us_macro

__all__ = ["load_us_macro"]
