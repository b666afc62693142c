"""Clusters on the attractor, and the choice of their number."""
