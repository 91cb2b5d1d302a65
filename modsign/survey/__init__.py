"""Numerical looks at the weight before a run."""
