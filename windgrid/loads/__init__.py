"""Wind loads from a directional climate and a building's own coefficients (Vega 2008, chapter 6).

Coefficients are a Dataset with ``mode`` and ``dispersion`` along ``angle_of_attack``, and optionally ``zone``,
or a DataFrame with those columns. A suction has a negative mode and dispersion, and gives a negative load.
The angle of attack is the wind's direction less the building's orientation, in degrees.
"""

from windgrid.loads.coefficients import area_average, convert_epoch, fit_coefficients, pseudo_steady
from windgrid.loads.effects import cook_mayne, directionality_factor, one_dimensional, sector_by_sector

__all__ = [
    "area_average",
    "convert_epoch",
    "cook_mayne",
    "directionality_factor",
    "fit_coefficients",
    "one_dimensional",
    "pseudo_steady",
    "sector_by_sector",
]
