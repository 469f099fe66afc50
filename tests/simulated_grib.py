"""Simulated GRIB messages, encoded by ecCodes, and what ecCodes and cfgrib read from them."""

import warnings

import cfgrib
import eccodes
import numpy as np
import pandas as pd

# The labels that the Climate Data Store gives to ERA5's analyses.
ERA5 = {"setLocalDefinition": 1, "marsClass": "ea", "marsType": "an", "marsStream": "oper", "expver": "0001"}


def regular_grid(rows, columns, north=60.0, west=0.0, spacing=0.25):
    """The keys of a grid of latitudes and longitudes, from north to south."""
    return {
        "Ni": columns,
        "Nj": rows,
        "latitudeOfFirstGridPointInDegrees": north,
        "longitudeOfFirstGridPointInDegrees": west,
        "latitudeOfLastGridPointInDegrees": north - spacing * (rows - 1),
        "longitudeOfLastGridPointInDegrees": west + spacing * (columns - 1),
        "iDirectionIncrementInDegrees": spacing,
        "jDirectionIncrementInDegrees": spacing,
    }


def encoded(values, time="2001-01-01", name="10u", edition=1, sample="regular_ll_sfc", packing=None, **keys):
    """One message. Values in two dimensions make a regular grid of their shape, and NaN makes a bitmap."""
    values, time = np.asarray(values, float), pd.Timestamp(time)
    grid = regular_grid(*values.shape) if values.ndim == 2 else {}
    dates = {
        "dataDate": time.year * 10000 + time.month * 100 + time.day,
        "dataTime": time.hour * 100 + time.minute,
    }
    bitmap = {"bitmapPresent": 1} if np.isnan(values).any() else {}
    handle = eccodes.codes_grib_new_from_samples(f"{sample}_grib{edition}")
    for key, value in (grid | dates | {"shortName": name, "bitsPerValue": 16} | bitmap | keys).items():
        eccodes.codes_set(handle, key, value)
    eccodes.codes_set_values(handle, np.nan_to_num(values.ravel(), nan=9999))
    if packing:
        eccodes.codes_set(handle, "packingType", packing)
    message = eccodes.codes_get_message(handle)
    eccodes.codes_release(handle)
    return message


def redated(message, time):
    """A message of an instant with another reference time, far sooner than ecCodes would encode it."""
    copy = bytearray(message)
    if message[7] == 1:
        century, year = divmod(time.year - 1, 100)
        copy[20:25], copy[32] = (year + 1, time.month, time.day, time.hour, time.minute), century + 1
    else:
        copy[28:34] = (*divmod(time.year, 256), time.month, time.day, time.hour, time.minute)
    return bytes(copy)


def as_one_message(first, *others):
    """GRIB 2 messages of one grid and reference time as the fields of one, as NCEP writes u and v."""
    body = first[16:-4]
    for message in others:
        at = 16
        while message[at + 4] < 4:
            at += int.from_bytes(message[at : at + 4])
        body += message[at:-4]
    return first[:8] + (len(body) + 20).to_bytes(8) + body + b"7777"


def decoded(message, key="values"):
    """An array of one message as ecCodes gives it, with NaN where its bitmap has no value."""
    handle = eccodes.codes_new_from_message(message)
    eccodes.codes_set(handle, "missingValue", 1e30)
    values = eccodes.codes_get_double_array(handle, key)
    eccodes.codes_release(handle)
    return np.where(values == 1e30, np.nan, values)


def opened_by_cfgrib(path, name=None):
    """The datasets of a file as cfgrib alone opens them."""
    options = {"indexpath": "", "time_dims": ["valid_time"], "errors": "raise"}
    with warnings.catch_warnings(action="ignore", category=FutureWarning):
        parts = cfgrib.open_datasets(str(path), backend_kwargs=options, cache=False)
    for part in parts:
        for variable in part.data_vars.values():
            variable.encoding["grib"] = True
    return parts


def mutated(content, rng):
    """``content`` with one to three faults: a flipped bit, extreme or random bytes, a loss or a repeat."""
    content = bytearray(content)
    for _ in range(rng.integers(1, 4)):
        at, length, fault = rng.integers(len(content)), rng.integers(1, 5), rng.integers(8)
        if fault < 3:
            content[at] ^= 1 << rng.integers(8)
        elif fault < 6:
            content[at : at + length] = (bytes(length), b"\xff" * length, rng.bytes(length))[fault - 3]
        else:
            content[at : at + length] = content[at : at + length] * (2 if fault == 7 else 0)
    return bytes(content)


def section(message, number):
    """Where a section starts. In GRIB 1 only the numbers of those that are present count."""
    at, width = (8, 3) if message[7] == 1 else (16, 4)
    for passed in range(1, 8):
        if (passed if message[7] == 1 else message[at + 4]) == number:
            break
        at += int.from_bytes(message[at : at + width])
    return at


def overwritten(message, at, octets):
    return message[:at] + octets + message[at + len(octets) :]
