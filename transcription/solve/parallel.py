"""Independent jobs, on this machine's cores or on a Dask cluster, with the same results."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

from transcription import deadline
from transcription.errors import InputError, import_extra
from transcription.statement import pickling
from transcription.statement.declarations import count_of
from transcription.threads import exclusive, waiting

Item = TypeVar("Item")
Result = TypeVar("Result")
CONNECTION_SECONDS = 10


@dataclass(frozen=True)
class Pool:
    """``workers`` processes, or one for each core if None; or the cluster at ``scheduler``."""

    workers: int | None = 1
    scheduler: str | None = None

    def __post_init__(self) -> None:
        if self.workers is not None:
            count_of("workers", self.workers, 1)
        if not isinstance(self.scheduler, str | None):
            raise InputError(f"scheduler: received {self.scheduler!r}, expected an address")

    def map(self, job: Callable[[Item], Result], items: Sequence[Item]) -> Iterator[Result]:
        """In the items' order. Each process unpacks the job once, so it can keep what it builds."""
        if not self.scheduler and (self.workers == 1 or len(items) < 2):
            yield from map(exclusive()(job), items)
            return
        from joblib import Parallel, cpu_count, delayed, parallel_config

        with exclusive():
            packed = pickling.packed(job)
        with ExitStack() as stack:
            workers = min(self.workers or cpu_count(), len(items))
            if self.scheduler:
                workers = -1
                stack.enter_context(self._client())
                stack.enter_context(parallel_config("dask"))
            # Machines share only the calendar's clock.
            limit = deadline.limit(), time.time() + deadline.seconds_left()
            calls = (delayed(_run)(packed, item, *limit) for item in items)
            with waiting():
                results = Parallel(workers, return_as="generator", batch_size=1)(calls)
            yield from map(waiting()(lambda _: next(results)), items)
            yield from results  # There are no more, but this lets joblib finish.

    def _client(self) -> Any:
        distributed = import_extra("distributed", "dask", "a scheduler")
        try:
            return distributed.Client(self.scheduler, timeout=CONNECTION_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler: received {self.scheduler!r}, expected the address of a Dask "
                f"scheduler that is running ({error})"
            ) from None


_unpacked = lru_cache(maxsize=1)(pickling.unpacked)


@exclusive()  # A Dask worker may have several threads.
def _run(packed: bytes, item: Any, limit: float, end: float) -> Any:
    spent = limit - (end - time.time()) if math.isfinite(limit) else 0.0
    with deadline.within(limit, spent):
        return _unpacked(packed)(item)
