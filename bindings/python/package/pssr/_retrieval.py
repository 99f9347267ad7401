"""A retrieval step by step, over a transport of your own."""

import warnings
from collections.abc import Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, overload

from . import _native
from ._arguments import Buffer, Name, StrPath, wanted
from ._native import Manifest, Plan
from .errors import ServerWarning


@dataclass(frozen=True)
class Request:
    """One retrieval. Its `repr` shows nothing, so that no log gives the demand away."""

    queries: list[bytes] = field(repr=False)
    """One for each server. No server may see another's."""
    secret: bytes = field(repr=False)
    """What decodes their answers."""


class Destination(NamedTuple):
    """Where the native decoder puts files. Without a folder, they stay in memory."""

    folder: StrPath | None
    force: bool


def query(
    plan: Plan,
    manifest: Manifest,
    names: Name | Iterable[Name] = (),
    *,
    label: str | None = None,
    short: bool = False,
) -> Request:
    """Draws fresh queries for `names`, which are part of one set of the family, or for the set with `label`.

    How long this takes depends on the names, so call it where no server can time it. `get` sees to that by
    itself. With `short`, the queries of a plan for two servers are short, and privacy rests on AES-128.
    """
    return Request(*_native.draw(plan, manifest, wanted(names, label), short))


@overload
def decode(secret: Buffer, answers: Iterable[Buffer], *, output: None = None) -> dict[str, bytes]: ...
@overload
def decode(
    secret: Buffer, answers: Iterable[Buffer], *, output: StrPath, force: bool = False
) -> dict[str, Path]: ...
def decode(
    secret: Buffer, answers: Iterable[Buffer], *, output: StrPath | None = None, force: bool = False
) -> dict[str, Any]:
    """The files by name, checked against their hashes. The answers may be in any order.

    With `output`, the files appear in that folder, all or none, and their paths are returned. One that exists
    with other contents is replaced only with `force`.
    """
    files, false_servers = _native.decode(secret, list(answers), Destination(output, force))
    for server in false_servers:
        warnings.warn(ServerWarning(f"the answer to query {server} is false", server, "false"), stacklevel=2)
    return files
