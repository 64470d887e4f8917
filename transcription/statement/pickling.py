"""A problem as bytes.

CasADi pickles symbols only inside a context that keeps their identities, and a guess may be a
lambda. So a problem is packed whole, by cloudpickle, in a context of its own.
"""

from __future__ import annotations

import pickle
from typing import Any

import casadi as ca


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
