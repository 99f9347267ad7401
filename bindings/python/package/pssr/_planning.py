"""Bounds, plans, and the trade-off between rate and subpackets."""

import json
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from datetime import timedelta
from fractions import Fraction
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

from . import _native
from ._arguments import Name, StrPath, seconds
from ._native import Manifest, Plan
from .errors import InputError

Family: TypeAlias = StrPath | Iterable[Iterable[Name]] | Mapping[str, Iterable[Name]]
"""A generator such as "contiguous:5,2", the path of a family file, some sets, or sets by their labels."""

Scheme: TypeAlias = Literal["auto", "balanced", "layered", "coded", "plain", "threshold", "buckets", "linear"]

_MAX_SUBPACKETS = 4096


@dataclass(frozen=True)
class Bounds:
    """The best rates that a family allows. A rate is the bytes wanted for each byte downloaded."""

    rate_bound: Fraction
    """No scheme passes it: the paper's R^*."""
    rate_bound_is_tight: bool
    """Whether every ordering of the sets was tried for it."""
    rate: Fraction | None
    """The best of a balanced scheme, R_*, unless the family is too large to solve in the time."""
    subpackets_bound: int | None
    """A balanced plan of that rate needs a multiple of this many subpackets: L_*."""
    earlier_rate: Fraction | None
    """If asked for: that of Heidarzadeh, Wang and Sprintson's scheme, on all sets of the same size."""
    linear_rate: Fraction | None = None
    """The best of the linear scheme, where that is better than `rate` and is solved in the time."""


class TradeOff(NamedTuple):
    """A number of subpackets at which a plan has a better rate than at any smaller one."""

    subpackets: int
    rate: Fraction
    is_proved: bool


@dataclass(frozen=True)
class Problem:
    """What the native compiler is given."""

    family: str | bytes | list[list[str]]
    servers: int
    time_limit: timedelta
    manifest: Manifest | None
    max_subpackets: int = _MAX_SUBPACKETS
    collude: int = 1
    spare: int = 0
    scheme: str = "auto"
    min_rate: str | None = None


def bounds(
    family: Family,
    *,
    servers: int = 2,
    earlier: bool = False,
    manifest: Manifest | None = None,
    time_limit: float = 10,
) -> Bounds:
    """Works out the best rates that a family allows, without building a plan.

    >>> bounds([{1, 3}, {2, 3}, {3, 4}, {4, 5}]).rate
    Fraction(8, 13)
    """
    problem = Problem(_spelling(family), servers, seconds(time_limit), manifest)
    return Bounds(**_native.bounds(problem, earlier))


def plan(
    family: Family,
    *,
    servers: int = 2,
    collude: int = 1,
    spare: int = 0,
    scheme: Scheme = "auto",
    max_subpackets: int = _MAX_SUBPACKETS,
    min_rate: Fraction | float | str | None = None,
    manifest: Manifest | None = None,
    time_limit: float = 10,
) -> Plan:
    """Finds the scheme with the least download, or with `manifest`, the fewest bytes for that store.

    `collude` servers may pool their queries, and `spare` may fail. With `min_rate`, it finds the fewest
    subpackets that reach that rate.

    >>> plan("contiguous:5,2", scheme="balanced")
    <pssr.Plan balanced on 2 servers, rate 8/13>
    """
    problem = Problem(
        _spelling(family),
        servers,
        seconds(time_limit),
        manifest,
        max_subpackets=max_subpackets,
        collude=collude,
        spare=spare,
        scheme=scheme,
        min_rate=None if min_rate is None else str(min_rate),
    )
    return _native.compile(problem)


def tradeoff(
    family: Family,
    *,
    servers: int = 2,
    scheme: Literal["balanced", "linear"] = "balanced",
    max_subpackets: int = _MAX_SUBPACKETS,
    manifest: Manifest | None = None,
    time_limit: float = 10,
) -> list[TradeOff]:
    """The best rate that a plan of `scheme` reaches with each number of subpackets."""
    if scheme not in ("balanced", "linear"):
        raise InputError(f"only the balanced and the linear scheme have a trade-off, and not {scheme!r}")
    problem = Problem(
        _spelling(family), servers, seconds(time_limit), manifest, max_subpackets, scheme=scheme
    )
    return [TradeOff(*point) for point in _native.trade_off(problem)]


def _spelling(family: Family) -> str | bytes | list[list[str]]:
    """A generator, the bytes of a family file, or sets of words."""
    if isinstance(family, str) and ":" in family and "/" not in family and not Path(family).exists():
        return family
    if isinstance(family, str | os.PathLike):
        return Path(family).read_bytes()
    if isinstance(family, Mapping):
        labelled = {label: _words(members) for label, members in family.items()}
        return json.dumps(labelled, ensure_ascii=False).encode()
    return [_words(members) for members in family]


def _words(members: Iterable[Name]) -> list[str]:
    if isinstance(members, str):
        raise TypeError(f"a set is a collection of names, and not the one name {members!r}")
    return [str(member) for member in members]
