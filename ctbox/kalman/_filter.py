"""The filter, the smoother and the likelihood over whole series."""

from typing import Any

from numpy.typing import ArrayLike

from ._kernel import Keep, first_state, keep_level, run
from ._model import Model
from ._results import FilterResult, SmoothResult
from ._series import checked_series


def filter(
    model: Model,
    y: ArrayLike,
    u: ArrayLike | None = None,
    *,
    keep: Keep = "all",
    workers: int | None = None,
    progress: bool = False,
) -> FilterResult:
    """Estimate each ``x[t]`` from ``y[0]`` to ``y[t]``, by a square-root Kalman filter.

    Parameters
    ----------
    model : Model
    y : (..., T, p) array_like
        Measurements; (T,) will do for one output. NaN, None or a mask marks a missing value. Leading axes
        are a batch of series.
    u : (..., T, k) array_like, optional
        Inputs, if the model has any. Leading axes broadcast with those of `y`.
    keep : {"all", "covariances", "means"}, optional
        "covariances" leaves out the factors, and "means" the covariances too.
    workers : int, optional
        Threads for a batch; by default all cores, once the batch is large enough to gain.
    progress : bool, optional
        Show a progress bar. It needs tqdm.

    Returns
    -------
    FilterResult

    Raises
    ------
    ArgumentError
        If a length does not fit, or a measurement is infinite.
    NumericalError
        If the estimate overflows, or a noise-free measurement contradicts what is known exactly.
    """
    y, u = checked_series(model, y, u)
    fields, _ = run(model, y, u, first_state(model), keep_level(keep), workers=workers, progress=progress)
    return FilterResult(fields)


def smooth(
    model: Model,
    y: ArrayLike,
    u: ArrayLike | None = None,
    *,
    keep: Keep = "all",
    workers: int | None = None,
    progress: bool = False,
) -> SmoothResult:
    """Estimate each ``x[t]`` from the whole series, by a square-root fixed-interval smoother.

    The arguments and errors are those of `filter`, and the result holds the filter's estimates too.
    """
    y, u = checked_series(model, y, u)
    fields, _ = run(
        model, y, u, first_state(model), keep_level(keep), smoothing=True, workers=workers, progress=progress
    )
    return SmoothResult(fields)


def loglike(
    model: Model,
    y: ArrayLike,
    u: ArrayLike | None = None,
    *,
    workers: int | None = None,
    progress: bool = False,
) -> Any:
    """The log of the density of the measurements: a float, or an array for a batch.

    It needs no memory that grows with the steps. The arguments and errors are those of `filter`. With d
    diffuse states of variance k, it is the limit of the log density plus ``d/2 log k``.
    """
    y, u = checked_series(model, y, u)
    fields, _ = run(model, y, u, first_state(model), 0, workers=workers, progress=progress)
    return fields["loglike"]
