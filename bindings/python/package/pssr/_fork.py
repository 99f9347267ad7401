"""Keeps the sockets of running servers out of the children of `fork`.

A child inherits every socket, and none of the threads that serve them. While it held a listening socket, the port
would stay bound after the server had stopped, and clients would connect to it and wait for ever. So the child
lets go of those sockets at once, and `fork` returns in the parent only when it has.
"""

import contextlib
import ipaddress
import os
import socket
import threading
from collections.abc import Iterator
from urllib.parse import urlsplit

_Address = tuple[ipaddress.IPv4Address | ipaddress.IPv6Address, int]

_LONGEST_WAIT = 10
"""The seconds that a parent waits for its child, which another library's hook may hold up."""

_served: list[_Address] = []
_forking = threading.local()
"""Its `pair` connects a thread that is forking to its child, which sends a byte when it is done."""


def register(url: str) -> None:
    """Notes that a server of this process listens at `url`."""
    _served.append(_address_of(url))


def unregister(url: str) -> None:
    """Notes that the server at `url` has stopped."""
    _served.remove(_address_of(url))


def _address_of(url: str) -> _Address:
    parts = urlsplit(url)
    return _parse_host(parts.hostname or ""), parts.port or 0


def _parse_host(host: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address:
    return ipaddress.ip_address(host.partition("%")[0])


def _before_fork() -> None:
    _forking.pair = None
    if _served:
        _forking.pair = socket.socketpair()


def _in_parent() -> None:
    if _forking.pair is None:
        return
    ours, theirs = _forking.pair
    theirs.close()
    with ours, contextlib.suppress(OSError):
        ours.settimeout(_LONGEST_WAIT)
        ours.recv(1)


def _in_child() -> None:
    if _forking.pair is None:
        return
    parents, ours = _forking.pair
    with parents, ours, open(os.devnull, "rb") as nothing:  # noqa: PTH123
        for descriptor in _served_descriptors():
            # Closing it would free its number, which the server's objects still hold.
            os.dup2(nothing.fileno(), descriptor, inheritable=False)
        _served.clear()
        # Closing would not do, since the child of another thread may hold this end too.
        with contextlib.suppress(OSError):
            ours.send(b"\0")


def _served_descriptors() -> Iterator[int]:
    """Those of the servers' listening sockets, and of the connections that they have accepted."""
    # With this flag, Python leaves the socket's blocking mode alone, which the parent shares.
    kind = socket.SOCK_STREAM | getattr(socket, "SOCK_NONBLOCK", 0)
    for descriptor in map(int, os.listdir("/dev/fd")):  # noqa: PTH208
        try:
            borrowed = socket.socket(socket.AF_INET, kind, 0, descriptor)
        except OSError:
            continue
        try:
            if _is_served(borrowed):
                yield descriptor
        finally:
            borrowed.detach()


def _is_served(candidate: socket.socket) -> bool:
    try:
        if candidate.getsockopt(socket.SOL_SOCKET, socket.SO_TYPE) != socket.SOCK_STREAM:
            return False
        text, port, *_ = candidate.getsockname()
        host = _parse_host(text)
    except (OSError, ValueError, AttributeError):
        # It is not a socket of the internet.
        return False
    return any(
        port == served_port and (host == served or (served.is_unspecified and host.version == served.version))
        for served, served_port in _served
    )


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_in_parent, after_in_child=_in_child)
