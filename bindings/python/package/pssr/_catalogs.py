"""Builds catalogs."""

import os
import warnings
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, NamedTuple, TypeAlias

from . import _native
from ._arguments import Buffer, StrPath, key_bytes
from .errors import InputError

Rows: TypeAlias = Mapping[Any, Buffer] | Iterable[tuple[str | bytes, Buffer]]


@dataclass(frozen=True)
class Catalog:
    """A catalog that has been built. `Server` takes its `path`."""

    path: Path
    root: str
    """The hash that names it. The same rows give the same on any machine."""
    keys: int
    rows: int
    pages: int
    page_bytes: int
    window: int
    """The bytes of the longest entry that a lookup fetches by default."""


class Recipe(NamedTuple):
    """What the native builder is given."""

    path: StrPath | None
    output: StrPath
    key: str | None
    format: str | None
    header: bool | None
    quotes: bool | None
    comment: str | None
    skip_lines: int
    skip_bad_rows: bool
    ignore_case: bool
    separator: str | None
    encoding: str | None
    window: int | None
    page_size: int | None
    base: StrPath | None
    delete: list[bytes]
    follow_links: bool


def catalog(
    source: StrPath | Rows | None,
    output: StrPath,
    *,
    key: str | int | None = None,
    format: Literal["csv", "tsv", "jsonl", "json", "lines", "hosts"] | None = None,
    header: bool | None = None,
    quotes: bool | None = None,
    comment: str | None = None,
    skip_lines: int = 0,
    skip_bad_rows: bool = False,
    ignore_case: bool = False,
    separator: str | None = None,
    encoding: str | None = None,
    window: int | None = None,
    page_size: int | None = None,
    base: StrPath | None = None,
    delete: Iterable[str | bytes] = (),
    follow_links: bool = False,
) -> Catalog:
    """Builds a catalog, which appears whole or not at all.

    `source` is a folder or a list, which is read just as by `pssr catalog`, or else keys with values of any
    bytes. `key` is a column's name, or its number from 1. Whatever is `None` is found out, and each doubt about
    the reading is a `UserWarning`. With `base`, that catalog's entries are kept, but for the keys in `source`
    and in `delete`. Short queries cost least with a `page_size` of 4096.
    """
    deleted = [key_bytes(key) for key in ([delete] if isinstance(delete, str | bytes) else delete)]
    if base is None and (source is None or deleted):
        raise InputError("without a `base` there must be a source, and nothing to delete")
    path, rows = (source, None) if isinstance(source, str | os.PathLike) else (None, source)
    column = None if key is None else str(key)
    recipe = Recipe(
        path=path,
        output=output,
        key=column,
        format=format,
        header=header,
        quotes=quotes,
        comment=comment,
        skip_lines=skip_lines,
        skip_bad_rows=skip_bad_rows,
        ignore_case=ignore_case,
        separator=separator,
        encoding=encoding,
        window=window,
        page_size=page_size,
        base=base,
        delete=deleted,
        follow_links=follow_links,
    )
    figures, notes = _native.build_catalog(recipe, _pairs(rows))
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return Catalog(Path(output), **figures)


def _pairs(rows: Rows | None) -> Iterator[tuple[bytes, Buffer]]:
    if rows is not None:
        for key, value in rows.items() if isinstance(rows, Mapping) else rows:
            yield key_bytes(key), value
