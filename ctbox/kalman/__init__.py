"""Steady-state estimators, and a square-root Kalman filter and smoother."""

from ._model import Model

__all__ = ["Model"]
