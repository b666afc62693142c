"""Scores against held-out snapshots."""

from rbfrom.accessor.base import Bound


class Verification(Bound):
    pass
