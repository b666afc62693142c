"""Solvers for the reference systems, and models that are built from their equations."""

from rbfrom.systems.flows import kolmogorov, kuramoto_sivashinsky
from rbfrom.systems.intrusive import galerkin
from rbfrom.systems.lorenz import lorenz63, lorenz96

__all__ = ["galerkin", "kolmogorov", "kuramoto_sivashinsky", "lorenz63", "lorenz96"]
