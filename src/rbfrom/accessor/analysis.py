"""Stability and assimilation."""

from rbfrom.accessor.base import Bound


class Analysis(Bound):
    pass
