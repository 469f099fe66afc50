"""One request to each kind of server, through fsspec's file systems, which take the user's ``storage_options``.

A library's own message may repeat an address with its token, so none is ever passed on. A failure is told by its
status or its type alone.
"""

import asyncio
import json
import re
from collections.abc import Awaitable, Callable, Mapping
from functools import partial
from typing import Any, NamedTuple
from urllib.parse import quote, unquote

from windgrid.conventions.errors import OptionError, ReadError
from windgrid.readers.grids.remote.addresses import public_address

# Requests that one process has under way at a time.
CONNECTIONS = 64

# A server that sends nothing for this many seconds is asked again.
SILENCE_SECONDS = 60

_SMALL_OBJECT_BYTES = 2**16
_PASSING_STATUSES = (408, 425, 429)
DOWNLOAD = "Download it, and open the copy."
_CHECK_OPTIONS = "Check the address, and the credentials in storage_options="


class RequestError(Exception):
    """A failed request. One that is ``passing`` is worth another try, after at least ``wait`` seconds."""

    def __init__(self, problem: str, passing: bool = True, wait: float = 0.0, remedy: str = "") -> None:
        super().__init__(problem)
        self.passing, self.wait, self.remedy = passing, wait, remedy


class AbsentError(RequestError):
    """The server says that it has no such object."""

    def __init__(self) -> None:
        super().__init__("the server has nothing at that address", remedy="Check the address.")


class DeniedError(RequestError):
    """The server refuses access."""

    def __init__(self, problem: str, hint: str = "") -> None:
        super().__init__(f"access was refused, with {problem}", False, remedy=f"{_CHECK_OPTIONS}{hint}.")


class Reply(NamedTuple):
    """Some bytes of an object. For a range, also the object's length and what marks its version, if they are known."""

    data: bytes
    length: int | None = None
    version: str = ""


class Web:
    """Requests over HTTP or HTTPS. Unlike fsspec's own, they check that a range is the one that was asked for."""

    states_versions = True  # with each range

    def __init__(self, options: Mapping[str, Any]) -> None:
        from fsspec.implementations.http import HTTPFileSystem

        if not isinstance(options.get("headers", {}), Mapping):
            raise TypeError("an argument 'headers' that is no dict")
        self.files = HTTPFileSystem(**options)

    @staticmethod
    def joined(url: str, key: str) -> str:
        """The address of an object in a store. A query, such as a signature, goes with every object."""
        base, mark, query = url.partition("?")
        return f"{base.rstrip('/')}/{quote(key)}{mark}{query}" if key else url

    async def get(self, url: str, start: int = 0, size: int | None = None) -> Reply:
        """An object, or ``size`` bytes of it; fewer if it ends sooner."""
        if size is None:
            return await self._asked(url, {}, _whole)
        span = f"{start}" if start < 0 else f"{start}-{start + size - 1}"
        headers = {"Range": f"bytes={span}", "Accept-Encoding": "identity"}
        return await self._asked(url, headers, partial(_range, start, size))

    async def about(self, url: str) -> Reply:
        """An object's version, without its bytes. Some servers, and signed addresses, allow only GET."""
        return await self._asked(url, {"Range": "bytes=0-0"}, _version)

    async def _asked(
        self, url: str, headers: dict[str, str], read: Callable[[Any], Awaitable[Reply]]
    ) -> Reply:
        import aiohttp

        options = dict(self.files.kwargs)
        options["headers"] = {**options.get("headers", {}), **headers}
        if "timeout" not in self.files.client_kwargs:
            options.setdefault("timeout", aiohttp.ClientTimeout(None, None, SILENCE_SECONDS, SILENCE_SECONDS))
        try:
            session = await self.files.set_session()
            async with session.get(self.files.encode_url(url), **options) as response:
                _check_status(response.status, response.headers)
                return await read(response)
        except aiohttp.ClientResponseError as error:
            if error.status >= 400:  # the options may ask aiohttp to raise for these
                _check_status(error.status, error.headers or {})
            raise RequestError(
                type(error).__name__, not isinstance(error, aiohttp.TooManyRedirects)
            ) from None
        except (aiohttp.ClientSSLError, TypeError, ValueError) as error:
            raise RequestError(_kind_of(error), False, remedy=f"{_CHECK_OPTIONS}.") from None
        except (aiohttp.ClientError, OSError) as error:
            raise RequestError(type(error).__name__) from None

    async def first_bytes(self, url: str, size: int) -> Reply:
        """The start of an object, with its length."""
        return await self.get(url, 0, size)

    async def names_in(self, url: str) -> list[str]:
        """What a folder holds, if the server has a page that lists it."""
        base, mark, query = url.partition("?")
        page = (await self.get(f"{base.rstrip('/')}/{mark}{query}")).data.decode(errors="replace")
        folder = re.sub(r"^\w+://[^/]*", "", base).rstrip("/") + "/"
        links = [
            re.sub(r"^\w+://[^/]*", "", link) for link in re.findall(r"""(?i)href=["']([^"'?#]+)""", page)
        ]
        names = {unquote(link.removeprefix(folder).removeprefix("./").rstrip("/")) for link in links}
        return sorted(name for name in names - {"", ".", ".."} if "/" not in name)


def _check_status(status: int, headers: Mapping[str, str]) -> None:
    if status in (200, 206):
        return
    if status == 404:
        raise AbsentError
    if status in (401, 403):
        raise DeniedError(f"HTTP status {status}")
    if status == 416:
        raise RequestError("it ends before all its values do", False, remedy="Tell its publisher.")
    wait = headers.get("Retry-After", "")
    passing = status >= 500 or status < 300 or status in _PASSING_STATUSES
    raise RequestError(f"HTTP status {status}", passing, float(wait) if wait.isdecimal() else 0.0)


async def _whole(response: Any) -> Reply:
    if response.status == 206:
        raise RequestError("the server sent only a part of it")
    return Reply(await response.read())


async def _version(response: Any) -> Reply:
    return Reply(
        b"", None, " ".join(response.headers.get(name, "") for name in ("ETag", "Last-Modified")).strip()
    )


async def _range(start: int, size: int, response: Any) -> Reply:
    version = response.headers.get("ETag") or response.headers.get("Last-Modified", "")
    if response.status == 200:
        # A server may answer with the whole object. That is only worth taking if it is little more than the range.
        if (length := response.content_length) is None or length > 2 * size + _SMALL_OBJECT_BYTES:
            raise RequestError("the server does not answer range requests", False, remedy=DOWNLOAD)
        return Reply((await response.read())[start:][:size], length, version)
    if stated := re.fullmatch(r"bytes (\d+)-(\d+)/(\d+|\*)", response.headers.get("Content-Range", "")):
        length = None if stated[3] == "*" else int(stated[3])
        if int(stated[1]) == (start if start >= 0 else max((length or int(stated[2]) + 1) + start, 0)):
            return Reply(await response.read(), length, version)
    raise RequestError("the server sent another range than the one asked for")


def _kind_of(error: Exception) -> str:
    """An error's type, with the name of the option at fault if it gives one."""
    named = (
        re.search(r"argument '\w+'( that is no dict)?", str(error)) if isinstance(error, TypeError) else None
    )
    return type(error).__name__ + (f" for the {named[0]}" if named else "")


class Bucket:
    """Requests to Amazon S3 or Google Cloud Storage."""

    states_versions = False

    def __init__(self, scheme: str, options: Mapping[str, Any]) -> None:
        if scheme == "s3":
            from s3fs import S3FileSystem

            # Otherwise it opens ten connections, and asks for an object's size before the object.
            config = {"max_pool_connections": CONNECTIONS} | dict(options.get("config_kwargs") or {})
            self.files = S3FileSystem(**{"max_concurrency": 1, **options, "config_kwargs": config})
            self.hint = "; a public bucket needs {'anon': True}"
        else:
            # The package's default class also asks a second service about each bucket.
            from gcsfs.core import GCSFileSystem

            self.files = GCSFileSystem(**options)
            self.hint = "; a public bucket needs {'token': 'anon'}"

    @staticmethod
    def joined(url: str, key: str) -> str:
        """The address of an object in a store."""
        return f"{url.rstrip('/')}/{key}" if key else url

    async def get(self, url: str, start: int = 0, size: int | None = None) -> Reply:
        """An object, or ``size`` bytes of it; fewer if it ends sooner."""
        span = {} if size is None else {"start": start, "end": None if start < 0 else start + size}
        return Reply(await self._asked(self.files._cat_file(url, **span)))

    async def first_bytes(self, url: str, size: int) -> Reply:
        """The start of an object, with its length."""
        about, start = await asyncio.gather(self.about(url), self.get(url, 0, size))
        return about._replace(data=start.data)

    async def about(self, url: str) -> Reply:
        """An object's length and version, without its bytes."""
        self.files.invalidate_cache()
        about = await self._asked(self.files._info(url))
        marks = (about.get(key) for key in ("ETag", "LastModified", "generation"))
        return Reply(b"", int(about["size"]), " ".join(map(str, filter(None, marks))))

    async def names_in(self, url: str) -> list[str]:
        """What a folder holds."""
        paths = await self._asked(self.files._ls(url.rstrip("/"), detail=False, refresh=True))
        folder = url.partition("://")[2].rstrip("/")
        return sorted({path.rstrip("/").rpartition("/")[2] for path in paths if path.rstrip("/") != folder})

    async def _asked(self, request: Any) -> Any:
        try:
            return await request
        except FileNotFoundError:
            raise AbsentError from None
        except Exception as error:  # each library has errors of its own
            kind, status = _kind_of(error), getattr(error, "code", None)
            denied = isinstance(error, PermissionError) or status == 401 or str(error).startswith("Forbidden")
            if denied or "Credentials" in kind:
                raise DeniedError(kind, self.hint) from None
            misused = isinstance(error, TypeError | ValueError) and not isinstance(
                error, json.JSONDecodeError
            )
            raise RequestError(kind, not misused) from None


Transport = Web | Bucket


def transport_for(url: str, options: Mapping[str, Any]) -> Transport:
    """What reaches an address. fsspec keeps one file system for each process and set of options."""
    scheme, address = url.partition("://")[0].lower(), public_address(url)
    if scheme not in ("http", "https", "s3", "gs", "gcs"):
        raise ReadError(f"{address} cannot be read. Give a path, or an address in https://, s3:// or gs://.")
    try:
        return Web(options) if scheme.startswith("http") else Bucket(scheme, options)
    except ImportError as error:
        raise ReadError(
            f'{address} needs the package {error.name}. In a clone of windgrid: pip install ".[remote]"'
        ) from None
    except Exception as error:  # each library has errors of its own
        problem = _kind_of(error)
    raise OptionError(
        f"The storage_options= for {address} were refused ({problem}). They are those of fsspec's file system for "
        f"{scheme}://.",
        asks="storage_options",
    )
