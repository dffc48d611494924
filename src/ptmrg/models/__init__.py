"""Hamiltonians, in the basis where one real tensor with the square's symmetry serves."""
