"""The command line. It is the only part of the package that prints."""

from ptmrg.cli.application import main

__all__ = ["main"]
