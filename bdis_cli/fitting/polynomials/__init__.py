"""Sparse polynomial chaos: a fit to a sample of f whose mean is known exactly."""

from .basis import Basis
from .expansion import Expansion, fit_expansion
from .pursuit import Fit, Term, pursue

__all__ = ["Basis", "Expansion", "Fit", "Term", "fit_expansion", "pursue"]
