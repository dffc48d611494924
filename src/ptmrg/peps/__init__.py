"""The one-tensor PEPS, its symmetries, its files and its double layer."""
