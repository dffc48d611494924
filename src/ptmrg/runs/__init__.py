"""Scans of optimisations, kept in run folders that survive any interruption."""

from ptmrg.runs.driver import run_scan
from ptmrg.runs.results import load_history, load_levels, load_results

__all__ = ["load_history", "load_levels", "load_results", "run_scan"]
