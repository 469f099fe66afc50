"""From the model variables of a block of sites back to the settings that each site is read with."""

from collections.abc import Iterator, Mapping
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from windgrid.engine.blocks import Arrays
from windgrid.extremes.methods.table import METHODS
from windgrid.extremes.options import choices_of, option
from windgrid.extremes.request import recorded_settings
from windgrid.extremes.result.models import MILLION, MOST_CHANNELS, all_are, estimator_digest, model_code
from windgrid.extremes.settings import Settings

# The variables that `Decoder.groups` reads.
CODED = ("model_code", "model_power", "model_confidence")


class Decoder:
    """Knows the settings that a fit's attributes record, and finds any other site's in the table of methods."""

    def __init__(self, recorded: Mapping[str, Any]) -> None:
        self.recorded = dict(recorded)
        self.settings = recorded_settings(recorded).changed(n_mechanisms=recorded.get("n_mechanisms", 0))
        self.code = model_code(self.settings, self.settings.sectors or self.settings.n_mechanisms)
        self._searched: dict[int, Settings | None] = {}

    def groups(self, arrays: Arrays) -> Iterator[tuple[NDArray, Settings | None]]:
        """The sites of each model, with its settings; None if those cannot be told. Masked sites are in no group."""
        keys = np.stack([np.ravel(arrays[name]) for name in CODED], axis=1)
        left = np.isfinite(keys).all(axis=1)
        while left.any():
            code, power, confidence = key = keys[left.argmax()]
            sites = np.isclose(keys, key, rtol=1e-14, atol=0).all(axis=1)
            settings = self.settings if all_are(code, self.code) else self._search(round(code))
            yield (
                sites,
                settings
                and settings.changed(
                    power=round(power, 3) / MILLION, confidence=round(confidence, 3) / MILLION or None
                ),
            )
            left &= ~sites

    def _search(self, code: int) -> Settings | None:
        digest, channels = divmod(code // 2, MOST_CHANNELS)
        if digest not in self._searched:
            self._searched[digest] = next(
                (each for each in self._candidates() if estimator_digest(each) == digest), None
            )
        if (settings := self._searched[digest]) is None:
            return None
        split = {"n_mechanisms": channels} if settings.mechanism else {"sectors": channels or None}
        return settings.changed(**split, interval="bootstrap" if code % 2 else "simulation")

    def _candidates(self) -> Iterator[Settings]:
        """Every estimator, with each word that its options take, and each number's default and recorded value."""
        for row in (row for method in METHODS.values() for row in method.with_variants()):
            for name, estimator in row.estimators.items():
                values: dict[str, Any] = {
                    key: {*choices_of(key), option(key).default, getattr(self.settings, key)}
                    for key in (*estimator.options, "step")
                }
                switches = ("trend", "smooth_sectors", "mechanism")
                values |= {key: {False, key in row.options} for key in switches} | {
                    "pool": (None, *row.pools)
                }
                base = self.settings.changed(
                    row=row, method=row.name, estimator=name, sectors=None, n_mechanisms=0
                )
                for chosen in product(*values.values()):
                    yield base.changed(**dict(zip(values, chosen, strict=True)))


def at_sites(arrays: Arrays, sites: NDArray) -> Arrays:
    """Some sites of a block."""
    return arrays if sites.all() else {name: values[sites] for name, values in arrays.items()}
