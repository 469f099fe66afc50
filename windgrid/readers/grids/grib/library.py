"""What is asked of ecCodes: the meaning of one field of each kind, and the values of any that is not plainly packed."""

import threading
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass
from typing import Any, BinaryIO

import cfgrib
import eccodes
import numpy as np
from cfgrib import cfmessage, dataset, messages

from windgrid.readers.grids.grib.compression import check_compression
from windgrid.readers.grids.grib.packing import check_counts
from windgrid.readers.grids.grib.sections import UNDATED, DamageError, single_field

# cfgrib's keys less those of time, which windgrid works out for all the fields of a kind at once.
_KEYS = [
    key
    for key in dataset.INDEX_KEYS + dataset.EXTRA_DATA_ATTRIBUTES_KEYS
    if key not in (*dataset.DATA_TIME_KEYS, "stepUnits")
]
# Kinds are remembered from file to file, up to this many.
_MOST_KINDS = 20_000
_LOCK: AbstractContextManager = (
    nullcontext()
    if "THREADS" in eccodes.codes_get_features(eccodes.CODES_FEATURES_ENABLED)
    else threading.Lock()
)


@dataclass(frozen=True, eq=False)
class Kind:
    """What the fields of a kind share: cfgrib's keys, and the seconds from reference time to valid time."""

    keys: dict[str, Any]
    lead: int | None  # None if they have no valid time
    # The keys as text. Kinds that differ only in their steps, or in what cfgrib ignores, have one label.
    label: str


_kinds: dict[bytes, Kind] = {}


def message_of(file: BinaryIO, field: np.void) -> cfgrib.Message:
    """A field as ecCodes sees it."""
    data = single_field(file, int(field["start"]), int(field["length"]), int(field["part"]))
    return cfgrib.Message(eccodes.codes_new_from_message(data), errors="raise")


def describe(file: BinaryIO, headers: bytes, field: np.void) -> Kind:
    """The kind that has these ``headers``, from one ``field`` of it."""
    if kind := _kinds.get(headers):
        return kind
    with _LOCK:
        message = message_of(file, field)
        keys = _stated(message, _KEYS)
        keys |= _stated(
            message,
            [*dataset.GRID_TYPE_MAP.get(keys.get("gridType"), []), "alternativeRowScanning", "Nx", "Ny"],
        )
        lead = _lead(message, int(field["reference_time"]))
    if not {"paramId", "gridType", "numberOfPoints"} <= keys.keys():
        raise DamageError(f"the message at byte {field['start']} does not say what it holds")
    regular = dataset.GRID_TYPES_DIMENSION_COORDS | dataset.GRID_TYPES_2D_NON_DIMENSION_COORDS
    if keys["gridType"] in regular and keys.get("Nx", 0) * keys.get("Ny", 0) != keys["numberOfPoints"]:
        raise DamageError(
            f"the message at byte {field['start']} has rows and columns that do not make its grid"
        )
    if len(_kinds) >= _MOST_KINDS:
        _kinds.clear()
    label = repr({key: np.asarray(value).tolist() for key, value in keys.items()})
    kind = _kinds[headers] = Kind(keys, lead, label)
    return kind


def _lead(message: cfgrib.Message, reference_time: int) -> int | None:
    if reference_time == UNDATED:
        return None
    try:
        return cfmessage.from_grib_date_time(message, "validityDate", "validityTime") - reference_time
    except (KeyError, ValueError, OverflowError, eccodes.GribInternalError):
        return None


def _stated(message: cfgrib.Message, keys: list[str]) -> dict[str, Any]:
    values = {}
    for key in keys:
        try:
            values[key] = message[key]
        except (KeyError, eccodes.GribInternalError):  # cfgrib, too, takes such a key as undefined
            continue
    return values


def decode(file: BinaryIO, field: np.void, points: int) -> np.ndarray:
    """All the values of a field in its own order, in single precision and with NaN where there are none."""
    if field["bitmap_start"] > 0:
        file.seek(field["bitmap_start"])
        bitmap = np.unpackbits(np.frombuffer(file.read((points + 7) // 8), np.uint8), count=points)
        check_counts(np.atleast_1d(field), np.array([np.count_nonzero(bitmap)]))
    with _LOCK, np.errstate(over="ignore", invalid="ignore"):
        message = message_of(file, field)
        check_compression(file, field, message)
        values = np.array(message["values"], np.float32, ndmin=1)
    # GRIB 1 does not count its values, so ecCodes may take the padding for a few more.
    if values.size < points or (values.size > points and not field["simple"]):
        raise DamageError(f"the message at byte {field['start']} does not fill its grid")
    values = values[:points]
    if np.isinf(values).any():
        raise DamageError(f"the message at byte {field['start']} has infinite values")
    values[values == messages.MISSING_VAUE_INDICATOR] = np.nan
    return values
