"""Excited levels: the tensor of one site is replaced by any other, with a momentum."""
