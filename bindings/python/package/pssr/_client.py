"""`get` and `lookup`, from running servers."""

import warnings
from collections.abc import Iterable, Sequence
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple, TypedDict, Unpack, overload

from . import _native
from ._arguments import Name, StrPath, key_bytes, seconds, wanted
from ._native import Manifest, Plan
from ._retrieval import Destination
from .errors import InputError, ServerWarning, VersionWarning


class NetworkOptions(TypedDict, total=False):
    """How to reach the servers, and what to assume of them."""

    collude: int
    """How many may collude without learning the request: 1. A plan that protects against fewer is refused."""
    spare: int
    """How many may be down, slow or malicious: 0. Each that is gives a `ServerWarning`."""
    short: bool
    """Sends queries of a few hundred bytes. It takes exactly two servers, and privacy then rests on AES-128."""
    wait: float
    """The seconds that spare servers get once enough others have answered: 2."""
    token: str | Sequence[str] | None
    """A bearer token for all servers, or one for each."""
    ca_cert: StrPath | None
    """A file of certificates to trust instead of the system's."""
    allow_http: bool
    """Allows plain HTTP beyond loopback. Whoever reads all the queries learns the demand."""
    timeout: float
    """The seconds for which a server may be silent: 60."""
    retries: int
    """How often to try a server again while nothing is gained: 5."""
    cache: StrPath | None
    """A folder to keep manifests and roots in. By default none are kept."""


class Network(NamedTuple):
    """The same, as the native client is given it. `None` stands for the client's default."""

    servers: list[tuple[str, str | None]]
    collude: int | None
    spare: int | None
    wait: timedelta | None
    certificates: bytes | None
    allow_http: bool
    short: bool
    timeout: timedelta | None
    retries: int | None
    cache: StrPath | None


class SearchRequest(NamedTuple):
    """What the native client looks up."""

    keys: list[bytes]
    prefix: bool
    to: bytes | None
    window: int | None
    batch: int
    root: str | None


class Found(dict[Any, list[Any]]):
    """The values of each key that was found. One that was asked for and is not here is proved absent.

    A value is a row as a `dict`, a line's parsed JSON, or `bytes`. A catalog of plain lines has none.
    """

    is_complete: bool = True
    """False if a prefix or a range may go on past what the window held."""


@overload
def get(
    servers: Sequence[str],
    names: Name | Iterable[Name] = (),
    *,
    label: str | None = None,
    output: None = None,
    plan: Plan | None = None,
    manifest: Manifest | None = None,
    **network: Unpack[NetworkOptions],
) -> dict[str, bytes]: ...
@overload
def get(
    servers: Sequence[str],
    names: Name | Iterable[Name] = (),
    *,
    label: str | None = None,
    output: StrPath,
    force: bool = False,
    plan: Plan | None = None,
    manifest: Manifest | None = None,
    **network: Unpack[NetworkOptions],
) -> dict[str, Path]: ...
def get(
    servers: Sequence[str],
    names: Name | Iterable[Name] = (),
    *,
    label: str | None = None,
    output: StrPath | None = None,
    force: bool = False,
    plan: Plan | None = None,
    manifest: Manifest | None = None,
    **network: Unpack[NetworkOptions],
) -> dict[str, Any]:
    """Retrieves `names`, or the set with `label`, from these URLs, so that no server learns which.

    It returns the files as `decode` does. `plan` and `manifest` pin those, whatever the servers publish.
    """
    destination = Destination(output, force)
    files, faults = _native.get(_network(servers, network), wanted(names, label), destination, plan, manifest)
    _warn_of(faults)
    return files


def lookup(
    servers: Sequence[str],
    keys: str | bytes | Iterable[str | bytes],
    *,
    prefix: bool = False,
    to: str | bytes | None = None,
    window: int | None = None,
    batch: int = 1,
    root: str | None = None,
    **network: Unpack[NetworkOptions],
) -> Found:
    """Looks up `keys` in the catalog at these URLs, so that no server learns them or whether they are there.

    With `prefix` it takes all keys that start so, and with `to` all from the one key up to and with that,
    as far as the `window` of bytes holds them. Servers see the window, and the number of keys rounded up to
    a multiple of `batch`. `root` pins the catalog by its hash. Many keys share their passes over the catalog, so
    give them in one call.
    """
    asked = [keys] if isinstance(keys, str | bytes) else list(keys)
    encoded = [key_bytes(key) for key in asked]
    last = None if to is None else key_bytes(to)
    if last is not None and (prefix or len(encoded) != 1 or encoded[0] > last):
        raise InputError("`to` takes one key to start from, which is not above it, and no `prefix`")
    if batch < 1:
        raise InputError("a batch has at least 1 key")
    outcomes, are_text, faults = _native.look_up(
        _network(servers, network), SearchRequest(encoded, prefix, last, window, batch, root)
    )
    _warn_of(faults)

    found = Found()
    is_exact = not prefix and to is None
    for key, (entries, is_complete) in zip(asked, outcomes, strict=True):
        found.is_complete &= is_complete
        for stored_key, values in entries:
            # An exact key goes under its own spelling, which may be in another normal form.
            own_key = stored_key.decode(errors="replace") if are_text else stored_key
            found[key if is_exact else own_key] = values
    return found


def _network(servers: Sequence[str], options: NetworkOptions) -> Network:
    for name in options.keys() - NetworkOptions.__annotations__:
        raise TypeError(f"unexpected keyword argument {name!r}")
    if isinstance(servers, str) or len(servers) < 2:
        raise InputError("private retrieval needs a list of at least two servers")
    token = options.get("token")
    tokens = [token] * len(servers) if token is None or isinstance(token, str) else token
    if len(tokens) != len(servers):
        raise InputError("give one token, or one for each server")
    ca_cert = options.get("ca_cert")
    return Network(
        servers=list(zip(servers, tokens, strict=True)),
        collude=options.get("collude"),
        spare=options.get("spare"),
        wait=seconds(options["wait"]) if "wait" in options else None,
        certificates=None if ca_cert is None else Path(ca_cert).read_bytes(),
        allow_http=options.get("allow_http", False),
        short=options.get("short", False),
        timeout=seconds(options["timeout"]) if "timeout" in options else None,
        retries=options.get("retries"),
        cache=options.get("cache"),
    )


def _warn_of(faults: list[tuple[int, str, str]]) -> None:
    for server, kind, text in faults:
        warning = VersionWarning(text) if kind == "newer-version" else ServerWarning(text, server, kind)
        warnings.warn(warning, stacklevel=3)
