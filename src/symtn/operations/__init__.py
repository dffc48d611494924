"""Differentiable operations that build, reshape, add and contract tensors."""
