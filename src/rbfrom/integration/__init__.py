"""Compiled evaluation and time stepping, the one path by which any model runs."""
