"""How well the map predicts stations that it has not seen."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray
from scipy.spatial.distance import cdist

from windgrid.conventions.errors import MapError, OptionError, positive
from windgrid.conventions.sphere import EARTH_RADIUS_KM, cartesian
from windgrid.maps.geography.boundary import resolve_boundary
from windgrid.maps.geography.places import distinct, longitude_range
from windgrid.maps.interpolation.covariates import covariate_values
from windgrid.maps.interpolation.input_levels import never_falling, prepare
from windgrid.maps.interpolation.interpolators import METHODS, check_method, draw
from windgrid.maps.interpolation.kriging import Kriging, inverse_system, solve
from windgrid.maps.interpolation.likelihood import MAX_AVERAGED, matern
from windgrid.maps.interpolation.network import MIN_PLACES, Sample, layer_sample, usable_stations
from windgrid.maps.surface import select_period

# Everything is estimated afresh in each fold while folds × stations is within this.
MAX_REFITTED = 80 * 80

# A spline is solved once per fold, at a cost of stations³. This much takes a few minutes.
MAX_SPLINE_WORK = 2e11

# For each fold: the prediction, and the variance of its difference from the left-out estimate.
Predictions = Iterator[tuple[NDArray, NDArray]]


def cross_validate(
    fit: xr.Dataset,
    boundary: Any,
    *,
    return_period: Any,
    method: str,
    smoothing: float,
    covariates: Any,
    block_size: Any,
) -> pd.DataFrame:
    """A row per station. The accessor documents the options."""
    check_method(method, smoothing, covariates)
    fit, dims = prepare(fit)
    if len(dims) > 1:
        raise MapError("cross_validate() is for stations. A grid is not interpolated between sites.")
    fit = usable_stations(fit, dims[0])
    period = select_period(fit, return_period)["return_period"].item()
    lon, lat, ids = fit["lon"].values, fit["lat"].values, fit["station"].values
    columns = covariate_values(covariates, lon, lat, ids, resolve_boundary(boundary, lon, lat)).to_numpy()
    folds = _folds(lon, lat, block_size)
    # The map raises a level to those of shorter periods, so those are needed for what it draws.
    levels = []
    for shorter in fit["return_period"].values[fit["return_period"].values <= period]:
        sample = layer_sample(fit.sel(return_period=shorter), "return_level", columns)[0]
        model = solve(sample, smoothing)
        levels.append(draw(model, method, smoothing, sample.points, columns)[0])
    drawn = never_falling(np.array(levels))[-1]
    refit = len(folds) * len(ids) <= MAX_REFITTED and (len(ids) <= MAX_AVERAGED or len(folds) <= 10)
    if method == "thin_plate" and len(folds) * len(ids) ** 3 > MAX_SPLINE_WORK:
        raise OptionError(
            f"{len(folds)} splines through {len(ids)} stations are too slow. Widen block_size=.",
            asks="block_size",
        )
    predicted, variance = np.empty((2, len(ids)))
    predict = _refit_folds if refit else _downdate_folds
    for out, result in zip(folds, predict(model, folds, method, smoothing), strict=True):
        predicted[out], variance[out] = result
    table = pd.DataFrame({"station": ids, "estimated": sample.values, "drawn": drawn})
    table["difference"], table["predicted"] = drawn - sample.values, predicted
    table["z"] = (sample.values - predicted) / np.sqrt(variance.clip(1e-18))
    parameters = "refitted" if refit else "held"
    table.attrs = {"return_period": period, "folds": len(folds), "parameters": parameters}
    return table


def _folds(lon: NDArray, lat: NDArray, block_size: float | None) -> list[NDArray]:
    """The stations to leave out together: each alone, or those in one square of ``block_size`` km."""
    label = np.arange(len(lon))
    if block_size is not None:
        side = np.degrees(positive("block_size", block_size) / EARTH_RADIUS_KM)
        row = (lat - lat.min()) // side
        width = side / np.cos(np.radians(lat.min() + (row + 0.5) * side).clip(-1.5, 1.5))
        column = (lon - longitude_range(lon)[0] + 1e-9) % 360 // width
        label = np.unique(row + 1j * column, return_inverse=True)[1]
    folds, points = [np.flatnonzero(label == i) for i in range(label.max() + 1)], cartesian(lon, lat)
    places = len(distinct(points))
    for out in folds:
        if places - len(out) < MIN_PLACES and len(distinct(np.delete(points, out, axis=0))) < MIN_PLACES:
            remedy = "Add stations." if block_size is None else "Give a smaller block_size=."
            raise MapError(
                f"Leaving stations out would leave fewer than {MIN_PLACES} places. {remedy}",
                asks=() if block_size is None else "block_size",
            )
    return folds


def _kept(sample: Sample, out: NDArray) -> NDArray:
    return np.delete(np.arange(len(sample.values)), out)


def _refit_folds(full_model: Kriging, folds: list[NDArray], method: str, smoothing: float) -> Predictions:
    """Solve from the start without each fold.

    The left-out estimate differs from the prediction by the map's error, its nugget and its own sampling
    error, less the part of that error which its neighbours shared and passed on to the prediction.
    """
    sample, errors = full_model.sample, full_model.sample.covariance
    for out in folds:
        kept, where = _kept(sample, out), (sample.points[out], sample.covariates[out])
        model = solve(sample.take(kept), smoothing)
        predicted, squared_error = draw(model, method, smoothing, *where)
        shared = (model.weights(*where) * errors[np.ix_(out, kept)]).sum(axis=1)
        nugget = model.parameters.weight @ model.parameters.nugget
        yield predicted, squared_error + nugget + errors[out, out] - 2 * shared


def _downdate_folds(full_model: Kriging, folds: list[NDArray], method: str, smoothing: float) -> Predictions:
    """Keep the most probable parameters, and take each fold B out of the solved system.

    The solution without B is x − G[:, B] G[B, B]⁻¹ x[B], where x is the solution with it.
    """
    sample, p, errors = full_model.sample, full_model.parameters, full_model.sample.covariance
    correlation, n = matern(cdist(sample.points, sample.points), p.length[0]), len(sample.values)
    design = full_model.trend.terms(sample.points, sample.covariates)
    system = (correlation, sample.noise, design, p.variance[:1], p.nugget[:1])
    targets = np.vstack([p.variance[0] * correlation, design.T])
    inverses = [inverse_system(*system, factor)[0] for factor in dict.fromkeys((1.0, smoothing))]
    solutions = [inverse @ targets for inverse in inverses]
    for out in folds:
        kept = _kept(sample, out)
        if np.linalg.matrix_rank(design[kept], rtol=1e-6) < design.shape[1]:
            raise MapError(
                "Without one of the folds, the stations cannot fix the trend. Drop a covariate.",
                asks="covariates",
            )
        without = [
            x[:, out] - inverse[:, out] @ np.linalg.solve(inverse[np.ix_(out, out)], x[np.ix_(out, out)])
            for inverse, x in zip(inverses, solutions, strict=True)
        ]
        mean, predicted = sample.values @ without[0][:n], sample.values @ without[-1][:n]
        if (interpolate := METHODS[method]) is not None:
            predicted = interpolate(sample.take(kept), smoothing, sample.points[out], sample.covariates[out])
        squared_error = (predicted - mean) ** 2 - (without[0] * targets[:, out]).sum(axis=0)
        if sample.shared is not None:
            squared_error += (without[0][:n] * (sample.shared @ without[0][:n])).sum(axis=0)
        shared = (without[0][:n] * errors[:, out]).sum(axis=0)
        yield predicted, squared_error + p.nugget[0] + errors[out, out] - 2 * shared
