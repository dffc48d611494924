"""Large tori, as the infinite lattice plus the correlations that wind around them.

docs/winding.md explains the method.
"""
