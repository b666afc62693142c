"""Figures of the result of `evaluate`."""

from rbfrom.plot.scores_climate import ClimateFigures
from rbfrom.plot.scores_plume import PlumeFigures
from rbfrom.plot.scores_skill import SkillFigures


class ScoreFigures(SkillFigures, ClimateFigures, PlumeFigures):
    pass
