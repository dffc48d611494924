"""Reading and writing files: states, settings and tables."""
