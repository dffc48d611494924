"""Contraction of periodic networks of one four-leg tensor.

Legs are always ordered up, left, down, right; down is the dual of up, and right of left.
"""
