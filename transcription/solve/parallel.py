"""Independent jobs, on this machine's cores or on a Dask cluster, with the same results."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, TypeVar

import casadi as ca

from transcription.errors import InputError, import_extra
from transcription.statement.declarations import count_of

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
            yield from map(job, items)
            return
        import cloudpickle
        from joblib import Parallel, cpu_count, delayed, parallel_config

        with ca.global_pickle_context():
            packed = cloudpickle.dumps(job)
        with ExitStack() as stack:
            workers = min(self.workers or cpu_count(), len(items))
            if self.scheduler:
                workers = -1
                stack.enter_context(self._client())
                stack.enter_context(parallel_config("dask"))
            calls = (delayed(_run)(packed, item) for item in items)
            yield from Parallel(workers, return_as="generator", batch_size=1)(calls)

    def _client(self) -> Any:
        distributed = import_extra("distributed", "dask", "a scheduler")
        try:
            return distributed.Client(self.scheduler, timeout=CONNECTION_SECONDS)
        except (OSError, ValueError) as error:
            raise InputError(
                f"scheduler: received {self.scheduler!r}, expected the address of a Dask "
                f"scheduler that is running ({error})"
            ) from None


@lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Any:
    with ca.global_unpickle_context():
        return pickle.loads(packed)


# CasADi's symbols are not safe in threads, and a Dask worker may have several.
_one_at_a_time = threading.Lock()


def _run(packed: bytes, item: Any) -> Any:
    with _one_at_a_time:
        return _unpacked(packed)(item)
