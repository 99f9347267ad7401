"""The types that several calls take, and what they mean."""

import math
import os
from collections.abc import Iterable
from datetime import timedelta
from numbers import Integral
from typing import Protocol, TypeAlias

from .errors import InputError


class _HasBuffer(Protocol):
    def __buffer__(self, flags: int, /) -> memoryview: ...


class _Array(Protocol):
    """NumPy's types own up to a buffer only from Python 3.12 on."""

    @property
    def __array_interface__(self) -> object: ...


Buffer: TypeAlias = _HasBuffer | _Array
StrPath: TypeAlias = str | os.PathLike[str]
Name: TypeAlias = str | int
"""A message's name, or its position from 1."""


def seconds(value: float) -> timedelta:
    a_year = 365 * 24 * 3600
    if math.isnan(value) or value < 0:
        raise InputError(f"{value} is not a number of seconds")
    return timedelta(seconds=min(value, a_year))


def wanted(names: Name | Iterable[Name], label: str | None) -> str | list[str]:
    """A label, or a list of names."""
    listed = list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]
    if (label is None) == (not listed):
        raise InputError("give either names or a label")
    return [_spelled(name) for name in listed] if label is None else label


def _spelled(name: object) -> str:
    if isinstance(name, Integral):
        return f"@{name}"
    if isinstance(name, str):
        return name
    raise TypeError(f"a name is a str, or a position is an int, and this is a {type(name).__name__}")


def key_bytes(key: str | bytes) -> bytes:
    if isinstance(key, str):
        return key.encode()
    if isinstance(key, bytes):
        return key
    raise TypeError(f"a key is a str or bytes, and this is a {type(key).__name__}")
