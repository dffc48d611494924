"""Everything about a tensor except its numbers: charges, legs, layouts and cached plans."""
