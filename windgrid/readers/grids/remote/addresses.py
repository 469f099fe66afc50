"""Tell an address from a path, and keep its secrets out of all that is shown or stored."""

import re
from typing import Any

HIDDEN = "(hidden)"

_SCHEME = r"[A-Za-z][A-Za-z0-9+.:-]+://"

# How tokens, and the signed addresses of Amazon, Google and Azure, name their parts.
_GRANT = re.compile(
    r"(?i)x-(amz|goog)-|[^=]*(sig|token|key|secret|auth|access|expire|policy)[^=]*=|s[eprstv]=|sk\w+="
)

# The options that are known to hold no secret.
_PLAIN_OPTIONS = ("anon", "requester_pays", "region_name", "trust_env", "endpoint_url", "project")


def is_url(entry: object) -> bool:
    """Whether something that was given as a path is an address, such as ``s3://bucket/store.zarr``."""
    return isinstance(entry, str) and bool(re.match(_SCHEME, entry))


def public_address(url: str) -> str:
    """An address without the user, the password and the query, where tokens and signatures go.

    >>> public_address("https://edh:token@example.org/era5.zarr?signature=abc")
    'https://example.org/era5.zarr'
    """
    scheme, _, rest = url.partition("://")
    has_user = not re.match(r"([^/?#@:]*|\[[\w:]+\])(:\d+)?([/?#]|$)", rest)
    # A password that was not escaped may hold any character, so it is cut at its first @ and then at its last.
    place = re.split("[?#]", rest.split("@", 1)[-1] if has_user else rest)[0]
    return f"{scheme}://{place.rpartition('@')[2] if has_user else place}"


def lasting_query(url: str) -> list[str]:
    """The parts of an address's query that say what is asked for, and not who asks or until when.

    >>> lasting_query("https://example.org/get?file=1993.nc&X-Amz-Signature=abc&se=2030-01-01")
    ['file=1993.nc']
    """
    return [part for part in url.partition("?")[2].split("&") if part and not _GRANT.match(part)]


def without_secrets(value: Any, key: str = "", secret: bool = False) -> Any:
    """Settings with public addresses, and with the values of ``storage_options`` hidden."""
    secret |= key == "storage_options"
    if isinstance(value, dict):
        return {name: without_secrets(each, str(name), secret) for name, each in value.items()}
    if secret and key not in _PLAIN_OPTIONS and not isinstance(value, bool) and value != "anon":
        return HIDDEN
    if isinstance(value, list):
        return [without_secrets(each) for each in value]
    return public_address(value) if is_url(value) else value
