"""Energies and other expectation values, with error bars."""
