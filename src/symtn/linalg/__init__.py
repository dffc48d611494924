"""Decompositions of a tensor read as a matrix, one charge sector at a time."""
