"""The Rust server, on threads of its own."""

import os
import weakref
from collections.abc import Iterable, Sequence
from datetime import timedelta
from pathlib import Path
from typing import NamedTuple, Protocol, Self

from . import _fork, _native
from ._arguments import StrPath, seconds
from ._native import Manifest, Plan, Store
from .errors import InputError


class Shards(Protocol):
    """All the shards of one replica, wherever they run. `pssr.ray.RayShards` is one."""

    @property
    def manifest(self) -> Manifest:
        """That of the whole store."""

    def parts(self, queries: list[bytes], stripes: list[tuple[int, int]]) -> Sequence[Sequence[bytes]]:
        """For each query, every shard's part, as `Shard.answer_batch` gives them.

        It is called on several threads at once, and must end in time. An exception becomes status 503.
        """


class Options(NamedTuple):
    """What the native server is given."""

    listen: str
    servers: int
    collude: int
    spare: int
    tls: tuple[bytes, bytes] | None
    token: str | None
    replica_id: str | None
    keep: timedelta
    detailed_metrics: bool
    allow_origins: list[str]
    max_query_bytes: int | None
    max_work: int | None
    max_answer_bytes: int | None
    max_requests: int | None
    max_connections: int | None
    idle_time: timedelta
    grace: timedelta


class Server:
    """One of the servers that do not collude. It serves until `stop`, or the end of its `with` block.

    The options are those of `pssr serve`. Without a `plan`, a catalog needs none, and any other store gets
    one for any one message, from that number of `servers`. By default it listens on a free port of loopback.

    It belongs to the process that started it. A child of `fork` holds none of its sockets, and cannot stop it.
    """

    def __init__(
        self,
        store: Store | StrPath | Shards,
        plan: Plan | None = None,
        *,
        listen: str = "127.0.0.1:0",
        servers: int = 2,
        collude: int = 1,
        spare: int = 0,
        tls_cert: StrPath | None = None,
        tls_key: StrPath | None = None,
        token: str | None = None,
        replica_id: str | None = None,
        keep: float = 600,
        detailed_metrics: bool = False,
        allow_origins: str | Iterable[str] = (),
        max_query_bytes: int | None = None,
        max_work: int | None = None,
        max_answer_bytes: int | None = None,
        max_requests: int | None = None,
        max_connections: int | None = None,
        idle_time: float = 30,
        grace: float = 30,
    ) -> None:
        if max_requests is not None and max_requests < 1:
            raise InputError("`max_requests` must be at least 1")
        options = Options(
            listen=listen,
            servers=servers,
            collude=collude,
            spare=spare,
            tls=_identity(tls_cert, tls_key),
            token=token,
            replica_id=replica_id,
            keep=seconds(keep),
            detailed_metrics=detailed_metrics,
            allow_origins=[allow_origins] if isinstance(allow_origins, str) else list(allow_origins),
            max_query_bytes=max_query_bytes,
            max_work=max_work,
            max_answer_bytes=max_answer_bytes,
            max_requests=max_requests,
            max_connections=max_connections,
            idle_time=seconds(idle_time),
            grace=seconds(grace),
        )
        self._replica = _native.Replica(_opened(store), plan, options)
        _fork.register(self.url)
        # Also at exit, while the requests in flight can still call into Python.
        self._stop = weakref.finalize(self, _stop, self._replica, os.getpid())

    @property
    def url(self) -> str:
        """Where it listens."""
        return self._replica.url

    def switch(self, store: Store | StrPath | Shards, plan: Plan | None = None) -> None:
        """Serves another store from now on, and the old one for `keep` seconds more."""
        self._replica.switch(_opened(store), plan)

    def set_certificate(self, tls_cert: StrPath, tls_key: StrPath) -> None:
        """Uses the certificate and key in these PEM files for new connections. An error changes nothing."""
        self._replica.set_certificate(Path(tls_cert).read_bytes(), Path(tls_key).read_bytes())

    def set_token(self, token: str) -> None:
        """Requires `token` from now on, in place of any earlier one. An error changes nothing."""
        self._replica.set_token(token)

    def stop(self) -> None:
        """Stops listening, and gives the requests in flight `grace` seconds to finish."""
        self._stop()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

    def __repr__(self) -> str:
        return f"<pssr.Server at {self.url}>"


def _stop(replica: _native.Replica, process: int) -> None:
    if process == os.getpid():
        replica.stop()
        _fork.unregister(replica.url)


def _opened(store: Store | StrPath | Shards) -> Store | Shards:
    return Store(store) if isinstance(store, str | os.PathLike) else store


def _identity(certificates: StrPath | None, key: StrPath | None) -> tuple[bytes, bytes] | None:
    if certificates is None and key is None:
        return None
    if certificates is None or key is None:
        raise InputError("TLS needs both a certificate and its key")
    return Path(certificates).read_bytes(), Path(key).read_bytes()
