"""Reference data: long runs of the four systems of `rbfrom.systems`."""

from rbfrom.datasets.loading import load

__all__ = ["load"]
