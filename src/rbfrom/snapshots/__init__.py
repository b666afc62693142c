"""Labelled snapshots: their time axis, grid and files, read as they come."""
