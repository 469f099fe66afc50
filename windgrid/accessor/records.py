"""Methods that check and correct records."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import pandas as pd
import xarray as xr

from windgrid.accessor.base import Methods


class RecordMethods(Methods):
    """Methods that check and correct records."""

    def adjust(
        self,
        changes: Iterable[Mapping[str, Any]] | pd.DataFrame | None = None,
        *,
        station: str | Sequence[str] | None = None,
        start: Any = None,
        end: Any = None,
        factor: float | Mapping[str, float] | None = None,
        exclude: bool = False,
        directions: Sequence[float] | None = None,
        reason: str = "",
    ) -> xr.Dataset:
        """Apply what is known of a station's history.

        Parameters
        ----------
        changes : list of mappings or DataFrame, optional
            Many changes, each with the keywords below as its keys, or the table from `breaks`. Factors
            that overlap multiply. Here a change may also have ``taper``: a date outside its period, at
            which the factor has returned linearly to 1.
        station : str or list of str, optional
            By default, every station.
        start, end : year or date, optional
            Both are included. By default, the ends of the record.
        factor : float or mapping
            Multiplies means and gusts, or each by its own: ``{"speed": 0.91, "gust": 0.96}``.
        exclude : bool
            Leave the period out. It then counts as unobserved.
        directions : pair of float
            Leave out winds from the first bearing clockwise to the second, both included. The time still
            counts as observed.
        reason : str
            Goes into the log.

        Returns
        -------
        xarray.Dataset
            New records, with each change and its count in the attribute ``log``.

        Examples
        --------
        >>> time = pd.date_range("1965-12-30", periods=4)
        >>> speed = xr.DataArray([10.0] * 4, {"time": time}, attrs={"units": "m/s"})
        >>> speed.wind.adjust(start=1966, factor=0.9, reason="taller mast").speed.values.tolist()
        [10.0, 10.0, 9.0, 9.0]
        """
        from windgrid.records.adjust import adjust

        period = {"station": station, "start": start, "end": end, "reason": reason}
        action = {"factor": factor, "exclude": exclude, "directions": directions}
        return adjust(self._dataset, changes, period | action)

    def standardise(
        self,
        method: str | None = None,
        *,
        averaging_time: str | Mapping[str, str] | None = None,
        **options: Any,
    ) -> xr.Dataset:
        """Correct records to a standard terrain, height or averaging time.

        Parameters
        ----------
        method : {"gust_ratio", "wieringa", "vega", "log_law", "power_law"}, optional
            Logue's ``"gust_ratio"`` by default, unless ``averaging_time`` is given: that alone converts
            and does nothing else. The laws correct for height only; the others for terrain and height.
        averaging_time : str or mapping, optional
            Convert to this: the means if it is a minute or more, else the gusts. A mapping with ``speed``
            and ``gust`` converts both. Its options are ``factors`` (``"durst"``, ``"logue"``, or a mapping
            from averaging times to multiples of the hourly mean) and ``measured_over``.
        **options
            ``height`` (the height wanted, 10 m) and ``anemometer_height`` for every method, and:

            - gust_ratio: ``gust_ratio``, ``ramps``, ``min_coverage``, ``min_years``, ``standard_ratio``,
              ``sensitivity``, ``height_factors``;
            - wieringa: ``roughness``, ``terrain``, ``sectors``, ``peak_factor``, ``blending_height``;
            - vega: those of wieringa, and ``gust_lines``;
            - log_law: ``roughness``, ``sectors``, ``peak_factor``;
            - power_law: ``exponent``.

        Returns
        -------
        xarray.Dataset
            New records, which list their ``corrections`` and refuse the same one again. Values for which no
            correction can be worked out are masked, logged and warned of.

        Examples
        --------
        >>> time = pd.date_range("2000-01-01", periods=1)
        >>> speed = xr.DataArray([20.0], {"time": time}, attrs={"units": "m/s"})
        >>> round(speed.wind.standardise(gust_ratio=1.6).speed.item(), 2)
        21.12
        """
        from windgrid.records.standardise import standardise

        return standardise(self._dataset, method, averaging_time, options)
