"""A problem as bytes, or as a copy.

CasADi pickles symbols only inside a context that keeps their identities, and a guess may be a
lambda. So a problem is packed whole, by cloudpickle, in a context of its own.
"""

from __future__ import annotations

import pickle
from copy import deepcopy
from typing import Any, Self, cast

import casadi as ca

from transcription.threads import exclusive


class Copyable:
    """Copied by its attributes, where ``copy`` would go through its pickle."""

    __slots__ = ()

    def __copy__(self) -> Self:
        twin = object.__new__(type(self))
        for name, value in self._attributes().items():
            setattr(twin, name, value)
        return twin

    @exclusive()
    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """The copy has the same symbols, so those that the user holds serve for both."""
        twin = memo[id(self)] = object.__new__(type(self))
        for name, value in self._attributes().items():
            setattr(twin, name, deepcopy(value, memo))
        return twin

    def _attributes(self) -> dict[str, Any]:
        own, slots = cast(tuple[Any, Any], self.__getstate__())  # A subclass may have a __dict__.
        return {**(own or {}), **slots}


def is_packing() -> bool:
    """Whether a context is open already, in which symbols beside a problem stay its own."""
    return ca.casadi._current_pickle_context() is not None


def packed(value: Any) -> bytes:
    import cloudpickle

    with ca.global_pickle_context():
        return bytes(cloudpickle.dumps(value))


def unpacked(data: bytes) -> Any:
    with ca.global_unpickle_context():
        return pickle.loads(data)
