"""Wait for many requests at once, and stop waiting when the user interrupts."""

import asyncio
from collections.abc import Callable, Coroutine, Iterable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

_under_way: set[Future] = set()


def started(request: Coroutine[Any, Any, Result]) -> Future[Result]:
    """A request, begun on the event loop that fsspec keeps for the process."""
    from fsspec.asyn import get_loop

    future = asyncio.run_coroutine_threadsafe(request, get_loop())
    _under_way.add(future)
    future.add_done_callback(_under_way.discard)
    return future


def abandon_requests() -> None:
    """Cancel every request. Python exits only after its threads, which a silent server holds for minutes."""
    for future in list(_under_way):
        future.cancel()


def concurrently(work: Callable[[Item], Result], items: Iterable[Item], threads: int = 32) -> list[Result]:
    """``work`` of each item, in order, where that work mostly waits for a server."""
    pool = ThreadPoolExecutor(threads)
    try:
        return list(pool.map(work, items))
    except KeyboardInterrupt:
        pool.shutdown(wait=False, cancel_futures=True)  # first, or each thread would begin another request
        abandon_requests()
        raise
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
