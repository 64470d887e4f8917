"""brahe with the data that it bundles, whatever the user's own program has told it.

brahe keeps its Earth orientation, space weather and precession model in globals, and has no way to
put a provider back. So ours are set only where there are none. Where the user has set their own,
whatever reads them runs in a second process.
"""

from __future__ import annotations

import functools
import io
import os
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any, ParamSpec, TypeVar

import numpy as np

from transcription.errors import import_extra

P = ParamSpec("P")
R = TypeVar("R")
# Providers cannot be compared, but what they say on so many days can.
SAMPLED_DAYS = 7

_ours: list[Any] = []


def brahe() -> Any:
    """Call what reads its globals only from a function that is ``with_bundled_data``."""
    module = import_extra("brahe", "flight", "flying a plan, or a CCSDS file,")
    import_module("brahe.ccsds")
    return module


@functools.cache
def earth_orientation() -> Any:
    return brahe().FileEOPProvider.from_default_standard(True, "Hold")


def with_bundled_data(function: Callable[P, R]) -> Callable[P, R]:
    """For a function or method that changes nothing, and whose arguments can be pickled."""

    @functools.wraps(function)
    def isolated(*arguments: P.args, **keywords: P.kwargs) -> R:
        if _has_bundled_data():
            with _environment("BRAHE_NETWORK_MODE", "offline"):  # Nothing is to be downloaded.
                return function(*arguments, **keywords)
        pickler = pickle.Pickler(packed := io.BytesIO())
        pickler.dispatch_table = {brahe().Epoch: _reduced_epoch}
        pickler.dump((isolated, arguments, keywords))
        result: R = _second_process(os.getpid()).submit(_call, packed.getvalue()).result()
        return result

    return isolated


def _has_bundled_data() -> bool:
    bh = brahe()
    if bh.get_precession_nutation_model() != bh.PrecessionNutationModel.IAU2006A:
        return False
    if not (bh.get_global_eop_initialization() or bh.get_global_sw_initialization()):
        bh.set_global_eop_provider(earth_orientation())
        bh.set_global_space_weather_provider(bh.FileSpaceWeatherProvider.from_default_file())
        _ours[:] = _settings(bh)
    return bool(_ours) and all(a == b for a, b in zip(_ours, _settings(bh), strict=True))


def _settings(bh: Any) -> Iterator[Any]:
    """Lazily, so that another kind of provider is not asked for values that it lacks."""
    for name in ("type", "len", "extrapolation", "mjd_min", "mjd_max"):
        yield getattr(bh, f"get_global_eop_{name}")(), getattr(bh, f"get_global_sw_{name}")()
    yield bh.get_global_eop_interpolation()
    days = bh.get_global_eop_mjd_min() + 1, bh.get_global_eop_mjd_max() - 1
    for day in np.linspace(*days, SAMPLED_DAYS):
        yield bh.get_global_eop(day), bh.get_global_f107_observed(day)


@contextmanager
def _environment(name: str, value: str) -> Iterator[None]:
    before, os.environ[name] = os.environ.get(name), value
    try:
        yield
    finally:
        if before is None:
            del os.environ[name]
        else:
            os.environ[name] = before


@functools.cache
def _second_process(parent: int) -> Any:
    """One for each ``parent``, since a forked process cannot use another's."""
    with _environment("KMP_INIT_AT_FORK", "FALSE"):  # joblib would set it for good.
        from joblib.externals.loky import ProcessPoolExecutor

    return ProcessPoolExecutor(max_workers=1)


def _call(packed: bytes) -> Any:
    function, arguments, keywords = pickle.loads(packed)
    return function(*arguments, **keywords)


def _reduced_epoch(epoch: Any) -> tuple[Any, ...]:
    return _epoch_at, epoch.to_datetime_as_time_system(brahe().TimeSystem.UTC)


def _epoch_at(*clock: float) -> Any:
    return brahe().Epoch.from_datetime(*clock, brahe().TimeSystem.UTC)
