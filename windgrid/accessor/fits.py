"""Methods that make fits or work on them."""

from typing import Any

import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from windgrid.accessor.base import Methods


class FitMethods(Methods):
    """Methods that make fits or work on them. Dask input gives lazy output, unless a docstring says not."""

    def extremes(
        self,
        return_period: ArrayLike = 50,
        *,
        variable: str | None = None,
        method: str = "gumbel",
        sectors: int | None = None,
        pool: str | None = None,
        confidence: float | None = 0.95,
        **options: Any,
    ) -> xr.Dataset:
        """Fit the extreme winds of every site.

        Works on records along ``time``, on annual maxima along ``year``, and on the result of `storms`.

        Parameters
        ----------
        return_period
            One or more periods in years. A T-year level has annual exceedance probability 1/T.
        variable
            ``"speed"``, ``"gust"`` or a variable's name. The default is a mean speed, else a gust.
        method
            On annual maxima: ``gumbel``, ``gev``, ``quartile``, ``logue``. On storms: ``mis``, ``imis``,
            ``ximis``, ``storm_count``, ``pot``, ``storm_rate``. ``logue`` gives the hourly mean, or with
            ``variable="gust"`` the gust.
        sectors
            Also fit this many sectors, the first centred on north.
        pool
            Take the ``"slope"``, ``"shape"`` or ``"storm_rate"`` from the median of the long records.
        confidence
            Of the intervals. None skips them.

        Other Parameters
        ----------------
        estimator : str
            ``gumbel``: ``lmoments`` (default), ``mle``, ``moments``, ``least_squares``, ``harris``.
            ``gev``: ``lmoments`` (default), ``mle``. ``pot``: those two, and for a Pareto tail ``mean_excess``.
        power : float
            Fit speed to this power. The default is 2 for ``mis``, ``imis`` and ``ximis``, and otherwise 1.
        plotting_position : str
            For least squares and ``mis``: ``gringorten`` (default), ``gumbel`` or ``weibull``, ``jenkinson``,
            ``blom``, ``cunnane``, ``hazen``.
        units : str
            The unit of a wind variable that has none.
        year_start : int
            The month in which a year starts: 1, or the first of the season.
        season : str or list of int
            Use only these months, such as ``"DJF"``.
        min_coverage : float
            The share of a year that must be observed for its maximum to count: 0.8.
        min_years : float
            The observed years that a site needs: 5.
        separation, lull_speed, threshold, storms_per_year
            As in `storms`.
        tail : str
            For ``pot``: ``"exponential"`` (default) or ``"pareto"``.
        step : float
            For ``storm_count``: m/s between thresholds, 0.5.
        rate : float or str
            For ``storm_rate``: storms a year, ``"counted"`` (default) or ``"pooled"``.
        increment : float
            For ``logue``: the 50-year gust less the 2-year gust in m/s, taken as exact. Computed by default.
        mechanism : str or array
            A label for each time or storm. Each mechanism is fitted alone and their risks are combined.
        components : bool
            Resolve every wind onto each sector's centre.
        smooth_sectors : bool
            Smooth the slope between neighbouring sectors, after Allsop.
        regions : str, DataArray or mapping
            Pool within these named regions.
        radius : float
            Pool within this many km.
        long_record : float
            The years that make a record long: 30. With fewer than three such, a pool uses all its records.
        adjust_short : bool
            Scale each short record by what the long ones did in its years.
        trend : bool, Series or DataArray
            Let the location move with time, or with a covariate labelled by year (``gumbel`` and ``gev``).
        year : int
            With ``trend``, the year that the levels are for: the last of the record.
        interval : str
            ``"simulation"`` (default) or ``"bootstrap"``, which resamples whole years.
        resamples, seed : int
            The number of resampled records (200, or 1000 for the bootstrap), and the seed of all draws (0).
        shared_storms : bool
            In a network, measure how the stations' errors are correlated, for `to_map` to use: True.

        Returns
        -------
        xarray.Dataset
            A fit. A site that cannot be fitted has NaN levels and a ``status``.

        Examples
        --------
        >>> import numpy as np
        >>> simulated = np.random.default_rng(0).gumbel(25, 2, size=(3, 40))
        >>> maxima = xr.DataArray(simulated, dims=("station", "year"), attrs={"units": "m/s"})
        >>> maxima.wind.extremes([50, 100]).return_level.sizes
        Frozen({'return_period': 2, 'station': 3})
        """
        from windgrid.extremes.fit_sites import extremes

        return extremes(self._dataset, return_period, variable, method, sectors, pool, confidence, options)

    def annual_maxima(
        self,
        variable: str | None = None,
        *,
        sectors: int | None = None,
        year_start: int | None = None,
        season: str | list[int] | None = None,
        min_coverage: float = 0.8,
        units: str | None = None,
    ) -> xr.Dataset:
        """Each year's maximum, with its ``direction`` and the year's ``coverage``. See `extremes` for the options.

        A year is labelled by the calendar year in which it starts, and has NaN if it is thin. Records with
        both ``speed`` and ``gust`` give both, with ``gust_direction`` and ``gust_coverage``.
        """
        from windgrid.extremes.event_tables import annual_maxima

        options = {"year_start": year_start, "season": season, "min_coverage": min_coverage, "units": units}
        return annual_maxima(self._dataset, variable, sectors, options)

    def storms(
        self,
        variable: str | None = None,
        *,
        separation: Any = "48h",
        threshold: float | xr.DataArray | None = None,
        storms_per_year: float | None = None,
        lull_speed: float | None = None,
        sectors: int | None = None,
        season: str | list[int] | None = None,
        units: str | None = None,
    ) -> xr.Dataset:
        """Each site's largest independent storms, in order of time.

        Parameters
        ----------
        variable, season, units
            As in `extremes`.
        separation
            A time: a storm is a peak with nothing higher within that time, and the earlier wins a tie.
            ``"lulls"``: storms end where the 10-hour mean falls below ``lull_speed`` (5 m/s).
            ``"pressure"``: storms end at highs of the 24-hour mean pressure.
        threshold
            Keep the peaks above this speed in m/s, which may differ by site. 0 keeps every storm.
        storms_per_year
            Without a threshold, keep this many per observed year: 4.
        sectors
            Also list each sector's own largest storms, as ``sector_peak`` and so on.

        Returns
        -------
        xarray.Dataset
            ``peak``, ``time`` and ``direction`` along ``storm``, padded with NaN; ``n_years`` observed,
            ``n_storms`` of any strength, and the ``threshold``.
        """
        from windgrid.extremes.event_tables import storms

        options = {"separation": separation, "threshold": threshold, "storms_per_year": storms_per_year}
        return storms(
            self._dataset,
            variable,
            sectors,
            options | {"lull_speed": lull_speed, "season": season, "units": units},
        )

    def sector_statistics(
        self, sectors: int = 16, *, variable: str | None = None, **options: Any
    ) -> xr.Dataset:
        """How storms spread over the sectors. The options are those of `storms`.

        Returns
        -------
        xarray.Dataset
            ``storm_sectors`` and ``storm_width``, which a kept storm covers above the threshold;
            ``coincident_correlation``, of the same storms' peaks in two sectors; and
            ``noncoincident_correlation``, of two sectors' largest peaks in order of time.
        """
        from windgrid.extremes.event_tables import sector_statistics

        return sector_statistics(self._dataset, variable, sectors, options)

    def weibull(
        self,
        sectors: int | None = None,
        *,
        variable: str | None = None,
        estimator: str = "mle",
        cumulative: bool = False,
        season: str | list[int] | None = None,
        units: str | None = None,
    ) -> xr.Dataset:
        """The parent climate: Weibull ``scale`` and ``shape``, and the share of ``calms`` (below 1 m/s).

        Parameters
        ----------
        sectors
            Also give ``sector_scale``, ``sector_shape`` and ``sector_frequency``, which with the calms sums to 1.
        estimator
            ``"mle"``, or ``"least_squares"``, weighted, on bins of 1 m/s.
        cumulative
            Give the fit to the record up to the end of each ``year``, to show how it settles.
        variable, season, units
            As in `extremes`.
        """
        from windgrid.directions.weibull import weibull

        return weibull(
            self._dataset, variable, sectors, estimator, cumulative, {"season": season, "units": units}
        )

    def regional(self, variable: str | None = None, *, regions: Any = None, **options: Any) -> xr.Dataset:
        """Check whether a network's annual maxima may be pooled. This computes lazy records.

        Parameters
        ----------
        variable
            As in `extremes`, or ``"blend"`` for Logue's blend of gusts and means.
        regions, **options
            As in `extremes`: ``year_start``, ``season``, ``min_coverage``, ``min_years``, ``long_record``,
            ``seed``, ``units``.

        Returns
        -------
        xarray.Dataset
            By station, the L-moment ratios, ``discordancy`` and ``discordant``. By ``region``,
            ``heterogeneity`` (below 1 is acceptable, above 2 is not) and Logue's ``curve`` with
            ``curve_upper`` and ``curve_lower``.
        """
        from windgrid.extremes.pooling.homogeneity import regional

        return regional(self._dataset, variable, regions, options)

    def diagnostics(
        self, kind: str = "gumbel", *, station: str | None = None, **options: Any
    ) -> pd.DataFrame:
        """A table that checks a method on one site's record. `plot` draws the same kinds.

        Parameters
        ----------
        kind
            ``gumbel`` (the values against the fit and its band), ``counts`` (storms a year against
            threshold), ``threshold`` and ``separation`` (the level's stability, over ``values=``),
            ``mean_excess``, ``runs`` (independence), ``goodness`` (tests of fit) or ``methods`` (side by side).
        station
            The site, if the records are a network.
        **options
            As in `extremes`, with ``method`` and ``return_period``.
        """
        from windgrid.extremes.diagnostics import diagnostics

        return diagnostics(self._dataset, kind, station, options)

    def return_levels(self, return_period: ArrayLike) -> xr.Dataset:
        """This fit at other return periods, with their intervals, without the records."""
        from windgrid.extremes.result import return_levels

        return return_levels(self._dataset, return_period)

    def direction_factors(
        self,
        method: str = "cook",
        *,
        return_period: ArrayLike | None = None,
        k: float | xr.DataArray | None = None,
        storm_width: float | str | xr.DataArray | None = None,
    ) -> xr.Dataset:
        """This fit by sector, with ``direction_factor`` added: a factor on the all-direction level.

        Parameters
        ----------
        method
            ``ratio``: the sector's level over the overall one. Designing to these takes several times the
            stated risk. ``cook``: the ratios times k, which restores it. ``british``: the ratios scaled so
            that the largest is 1. ``melbourne``, ``vega``: each sector read at n·T years, n being the
            sectors that a storm covers. ``australian``: Vega's to the nearest 0.05, and at least 0.80.
            ``equal_risk``: the risk shared equally, as if the sectors were independent.
        return_period
            The default is the fit's own.
        k
            Cook's k, in place of the one that `extremes` measured at 50 years.
        storm_width
            In degrees, or ``"measured"`` by a storm method. The default is 90 for ``melbourne``, else 67.5.
        """
        from windgrid.directions.factors import direction_factors

        return direction_factors(self._dataset, method, return_period, k, storm_width)

    def change_from(self, earlier: xr.Dataset) -> xr.Dataset:
        """The ``change`` of level from a fit to an ``earlier`` period, with its error and interval."""
        from windgrid.extremes.trend import change

        return change(self._dataset, earlier)
