"""The report page."""

from rbfrom.accessor.base import Bound


class Reporting(Bound):
    pass
