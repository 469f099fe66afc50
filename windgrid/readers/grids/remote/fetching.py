"""A remote file or store as a `Source`: many requests at a time, each tried again after a passing fault."""

import asyncio
import os
import random
from collections import deque
from collections.abc import Awaitable, Callable, Iterator, Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field, replace
from functools import cache, partial
from itertools import pairwise
from typing import Any, TypeVar

from windgrid.conventions.errors import ReadError
from windgrid.readers.grids.direct.sources import Extent
from windgrid.readers.grids.remote.addresses import public_address
from windgrid.readers.grids.remote.concurrency import started
from windgrid.readers.grids.remote.transports import (
    CONNECTIONS,
    DOWNLOAD,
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
    """What lies at ``url``.

    A file's ``length`` and ``version`` are those that it had when it was opened. A store's ``witness`` is an object
    that it is known to have.
    """

    url: str = field(repr=False)
    options: Mapping[str, Any] = field(repr=False)
    length: int | None = None
    version: str = ""
    witness: str = ""
    remote: bool = True

    @property
    def name(self) -> str:
        return public_address(self.url).rstrip("/")

    def inner(self, name: str) -> "Remote":
        """Something in a folder."""
        return replace(self, url=transport_for(self.url, self.options).joined(self.url, name))

    def read(self, extents: Sequence[Extent]) -> Iterator[bytes | None]:
        transport = transport_for(self.url, self.options)
        waiting = deque(_requests(extents))
        under_way: deque[tuple[Future, list[Extent]]] = deque()
        largest = 1
        try:
            while waiting or under_way:
                while waiting and len(under_way) < max(min(CONNECTIONS, AHEAD_BYTES // largest), 2):
                    request, parts = waiting.popleft()
                    under_way.append((started(self._bytes(transport, request)), parts))
                    largest = max(largest, request.size or 0)
                future, parts = under_way.popleft()
                data = future.result()
                largest = max(largest, len(data or b""))
                if not (waiting or under_way or transport.states_versions) and self.length is not None:
                    started(self._tried(partial(self._ask_if_unchanged, transport), "", 0)).result()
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
        data = await self._tried(request, extent.key, (ABSENCES - 1) * extent.optional)
        if data is None:
            # A server that has lost the whole store says the same of each chunk. So wait until it has the store.
            await self._tried(
                partial(transport.about, transport.joined(self.url, self.witness)), self.witness, 0
            )
            data = await self._tried(request, extent.key, 1)
        return data

    async def _ask_if_unchanged(self, transport: Transport) -> None:
        self._check_unchanged(await transport.about(self.url))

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
            if reply.length is None:
                raise RequestError("the server does not state its length", False, remedy=DOWNLOAD)
            if len(reply.data) != min(size, reply.length):
                raise RequestError("the reply was cut short")
            return reply

        return started(self._tried(request, "", ABSENCES)).result()

    def version_of(self, key: str) -> str:
        """What marks the version of an object in a store; nothing if the server will not say."""
        transport = transport_for(self.url, self.options)

        async def request() -> str:
            try:
                return (await transport.about(transport.joined(self.url, key))).version
            except DeniedError:
                return ""

        return started(self._tried(request, key, ABSENCES)).result() or ""

    def names(self) -> list[str]:
        """The files and folders in a folder; none if it cannot be listed."""
        transport = transport_for(self.url, self.options)
        return started(self._tried(lambda: transport.names_in(self.url), "", ABSENCES)).result() or []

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
                remedy = "Check that this is a Zarr store, and that the server asks for no login."
                raise RequestError("what came is not whole JSON", remedy=remedy) from None
            except DeniedError as refusal:
                if absences > 1:
                    raise
                refusals.append(refusal)
                return None
            return data

        futures = [started(self._tried(partial(request, key), key, absences)) for key in keys]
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
            if wait is None or not fault.passing:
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
