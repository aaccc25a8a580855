"""Traces are read from text as the tables are."""

from tabular.conftest import read

__all__ = ["read"]
