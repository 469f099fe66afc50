"""A remote file or store as a `Source`: many requests at a time, each tried again after a passing fault."""

import asyncio
import os
import random
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeVar

from fsspec.asyn import get_loop

from windgrid.conventions.errors import ReadError
from windgrid.readers.grids.direct.sources import Extent
from windgrid.readers.grids.remote.addresses import public_address
from windgrid.readers.grids.remote.transports import (
    CONNECTIONS,
    AbsentError,
    DeniedError,
    Reply,
    RequestError,
    Transport,
    transport_for,
)

# The seconds to wait before each further try, give or take a quarter.
WAITS = (0.1, 0.2, 0.5, 1, 2, 4, 8)
LONGEST_WAIT_ASKED = 120

# An object counts as absent once the server has said so this many times.
ABSENCES = 3

# Ranges that follow one another share a request, up to this many bytes.
REQUEST_BYTES = 2**22

# One reader asks ahead for about this many bytes at most.
AHEAD_BYTES = 2**27

Result = TypeVar("Result")


@dataclass(frozen=True, eq=False)
class Remote:
    """What lies at ``url``. A file's ``length`` and ``version`` are those that it had when it was opened."""

    url: str = field(repr=False)
    options: Mapping[str, Any] = field(repr=False)
    length: int | None = None
    version: str = ""
    remote: bool = True

    @property
    def name(self) -> str:
        return public_address(self.url).rstrip("/")

    def read(self, extents: Sequence[Extent]) -> Iterator[bytes | None]:
        transport = transport_for(self.url, self.options)
        waiting = deque(_requests(extents))
        under_way: deque[tuple[Future, list[Extent]]] = deque()
        largest = 1
        try:
            while waiting or under_way:
                while waiting and len(under_way) < max(min(CONNECTIONS, AHEAD_BYTES // largest), 2):
                    request, parts = waiting.popleft()
                    under_way.append((_started(self._bytes(transport, request)), parts))
                    largest = max(largest, request.size or 0)
                future, parts = under_way.popleft()
                data = future.result()
                largest = max(largest, len(data or b""))
                if len(parts) == 1:
                    yield data
                else:
                    cuts = [part.start - parts[0].start for part in parts]
                    yield from (data[start:stop] for start, stop in pairwise([*cuts, len(data)]))
        finally:
            for future, _ in under_way:
                future.cancel()

    async def _bytes(self, transport: Transport, extent: Extent) -> bytes | None:
        async def request() -> bytes:
            reply = await transport.get(transport.joined(self.url, extent.key), extent.start, extent.size)
            self._check_unchanged(reply)
            if extent.size not in (None, len(reply.data)):
                raise RequestError(f"{len(reply.data)} bytes came in place of {extent.size}")
            return reply.data

        if extent.size is not None and self.length is not None and extent.start + extent.size > self.length:
            raise ReadError(f"{self.name} ends before all its values do. Tell its publisher.")
        return await self._tried(request, extent.key, ABSENCES if extent.optional else 0)

    def _check_unchanged(self, reply: Reply) -> None:
        if self.length is not None and reply.length is not None:
            other_version = reply.version and self.version and reply.version != self.version
            if reply.length != self.length or other_version:
                raise RequestError("it has changed since it was opened", remedy="Open it again.")

    def first_bytes(self, size: int) -> Reply | None:
        """The first bytes of a file, with its length and its version; None if there is none."""
        transport = transport_for(self.url, self.options)

        async def request() -> Reply:
            reply = await transport.first_bytes(self.url, size)
            if len(reply.data) != min(size, reply.length or 0):
                raise RequestError("the reply was cut short")
            return reply

        return _started(self._tried(request, "", ABSENCES)).result()

    def names(self) -> list[str]:
        """The files and folders in a folder; none if it cannot be listed."""
        transport = transport_for(self.url, self.options)
        return _started(self._tried(lambda: transport.names_in(self.url), "", ABSENCES)).result() or []

    def documents(
        self, keys: Sequence[str], check: Callable[[bytes], object], absences: int
    ) -> dict[str, bytes]:
        """Those of some small objects that exist. Each is fetched again until ``check`` raises no ValueError.

        A bucket that may not be listed refuses access to what it lacks. So a refusal counts only if all are refused.
        """
        transport = transport_for(self.url, self.options)
        refusals: list[DeniedError] = []

        async def request(key: str) -> bytes | None:
            try:
                check(data := (await transport.get(transport.joined(self.url, key))).data)
            except ValueError:
                raise RequestError("it is not whole", remedy="Check that this is a Zarr store.") from None
            except DeniedError as refusal:
                if absences > 1:
                    raise
                refusals.append(refusal)
                return None
            return data

        futures = [_started(self._tried(partial(request, key), key, absences)) for key in keys]
        documents = {
            key: data for key, future in zip(keys, futures, strict=True) if (data := future.result())
        }
        if refusals and not documents:
            raise self._failure("", refusals[0], 1)
        return documents

    async def _tried(
        self, request: Callable[[], Awaitable[Result]], key: str, absences: int
    ) -> Result | None:
        """The result of ``request``, or None once it has met that many ``absences``; 0 if the object must exist."""
        seen_absent = 0
        for tries, wait in enumerate((*WAITS, None), 1):
            try:
                async with _connections(os.getpid()):
                    return await request()
            except RequestError as error:
                # Kept without its traceback and its context, in which a library's own error would be.
                fault = RequestError(str(error), error.passing, error.wait, error.remedy)
                seen_absent += isinstance(error, AbsentError)
            if absences and seen_absent == absences:
                return None
            if wait is None or not fault.passing or seen_absent == ABSENCES:
                raise self._failure(key, fault, tries)
            await asyncio.sleep(max(wait * random.uniform(0.75, 1.25), min(fault.wait, LONGEST_WAIT_ASKED)))
        raise AssertionError("the last try returns or raises")

    def _failure(self, key: str, fault: RequestError, tries: int) -> ReadError:
        remedy = fault.remedy or "Check the connection, and try again; an export to Zarr can be resumed."
        return ReadError(
            f"{self.name}{f'/{key}' if key else ''} could not be read{f' in {tries} tries' * (tries > 1)}: "
            f"{fault}. {remedy}",
            asks=("storage_options",) * ("storage_options=" in remedy),
        )


@cache
def _connections(process: int) -> asyncio.Semaphore:
    """The limit on requests, which a forked ``process`` must not inherit."""
    return asyncio.Semaphore(CONNECTIONS)


def _started(work: Any) -> Future:
    return asyncio.run_coroutine_threadsafe(work, get_loop())


def _requests(extents: Sequence[Extent]) -> Iterator[tuple[Extent, list[Extent]]]:
    """Each request, with the extents that it serves.

    >>> [request[1:3] for request, _ in _requests([Extent("", 0, 5), Extent("", 5, 2), Extent("", 9, 1)])]
    [(0, 7), (9, 1)]
    """
    request, parts = None, []
    for extent in extents:
        if request and request.size and extent.size and request.start >= 0 and not extent.optional:
            follows = (extent.key, extent.start) == (request.key, request.start + request.size)
            if follows and request.size + extent.size <= REQUEST_BYTES:
                request = request._replace(size=request.size + extent.size)
                parts.append(extent)
                continue
        if request:
            yield request, parts
        request, parts = extent, [extent]
    if request:
        yield request, parts
