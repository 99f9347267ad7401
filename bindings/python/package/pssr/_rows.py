"""Reads a row of JSON Lines, including the valid ones that `json.loads` gives up on."""

import json
import re
from decimal import Decimal
from typing import Any

from .errors import FormatError

_TOKEN = re.compile(r"""[][{}]|"(?:[^"\\]++|\\.)*+"|[^][{},:\s]+""")
"""A bracket, a string or another scalar. The commas and colons between them say nothing in valid JSON."""


def parse_json(row: bytes) -> Any:
    """The value of `row`. An integer with more digits than Python will read as an `int` is an exact `Decimal`."""
    try:
        text = row.decode()
        try:
            return _DECODER.decode(text)
        except RecursionError:
            return _parse_without_recursion(text)
    except (ValueError, TypeError):
        raise FormatError("the catalog holds a row that is not JSON") from None


def _integer(digits: str) -> int | Decimal:
    """Python limits the digits of an `int` because reading them takes quadratic time. A `Decimal` takes linear."""
    try:
        return int(digits)
    except ValueError:
        return Decimal(digits)


_DECODER = json.JSONDecoder(parse_int=_integer)


def _parse_without_recursion(text: str) -> Any:
    # Each container that is still open, with its opening bracket. An object's keys and values take turns.
    containers: list[tuple[str, list[Any]]] = [("", [])]
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token in ("[", "{"):
            containers.append((token, []))
            continue
        value = _close(*containers.pop(), token) if token in ("]", "}") else _DECODER.decode(token)
        containers[-1][1].append(value)
    if len(containers) != 1 or len(containers[0][1]) != 1:
        raise ValueError("the row is not one whole value")
    return containers[0][1][0]


def _close(opening: str, items: list[Any], closing: str) -> Any:
    if opening + closing == "[]":
        return items
    if opening + closing == "{}":
        return dict(zip(items[::2], items[1::2], strict=True))
    raise ValueError("the brackets do not match")
