"""Steady-state estimators, and a square-root Kalman filter and smoother."""

from ._filter import filter, loglike, smooth
from ._model import Model
from ._results import FilterResult, SmoothResult

__all__ = ["FilterResult", "Model", "SmoothResult", "filter", "loglike", "smooth"]
