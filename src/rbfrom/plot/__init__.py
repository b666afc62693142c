"""The figures of a model, a run, a set of scores or an analysis."""

from rbfrom.plot.canvas import Figures


class Plots(Figures):
    """The figures behind ``ds.rbfrom.plot``.

    A figure of one panel takes an ``ax`` and returns it. A figure of several takes as many axes
    in ``ax``, and returns the ``Figure``. Both have ``.figure.savefig(path)``.
    """
