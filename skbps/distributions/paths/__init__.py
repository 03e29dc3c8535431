"""Columns whose rows share their draws, so that they can be added up."""
