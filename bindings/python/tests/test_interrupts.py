"""Long calls leave the interpreter free, and end on Ctrl-C.

A second thread sends the signal while the call is at work, and it can run only if the GIL is free.
"""

import contextlib
import os
import signal
import socket
import threading
import time
from pathlib import Path

import numpy
import pytest

import pssr


@pytest.fixture(autouse=True)
def handles_ctrl_c():
    """A process that a shell starts in the background ignores the signal."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


def interrupt(call, once=lambda: time.sleep(0.3)):
    def send():
        once()
        os.kill(os.getpid(), signal.SIGINT)

    sender = threading.Thread(target=send, daemon=True)
    with pytest.raises(KeyboardInterrupt):
        sender.start()
        call()
    sender.join()


def test_an_answer_stops():
    """Python raises KeyboardInterrupt after any call, so the proof is that the answer's end is never written."""
    store = pssr.Store.from_records(numpy.zeros((1 << 14, 1 << 14), numpy.uint8))
    plan = pssr.plan("full:16384,512", servers=3, collude=2)
    query = pssr.query(plan, store.manifest, 1).queries[0]
    length, work = store.price(query)
    assert work > 100 << 30
    # An answer from this store is zeros.
    out = numpy.ones(length, numpy.uint8)

    def until_the_body_has_begun():
        while out[128]:
            time.sleep(0.001)

    pssr.set_threads(1)
    try:
        interrupt(lambda: store.answer(query, out=out), once=until_the_body_has_begun)
    finally:
        pssr.set_threads(None)
    assert out[-1] == 1


def test_packing_stops_and_leaves_nothing(tmp_path):
    (tmp_path / "in").mkdir()
    with (tmp_path / "in/hole").open("wb") as file:
        file.truncate(8 << 30)
    interrupt(lambda: pssr.pack(tmp_path / "in", tmp_path / "store"), once=lambda: time.sleep(0.05))
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_building_a_catalog_stops_and_leaves_nothing(tmp_path):
    os.mkfifo(tmp_path / "pipe.txt")

    def write_gigabytes():
        with contextlib.suppress(BrokenPipeError), (tmp_path / "pipe.txt").open("wb", buffering=0) as pipe:
            for _ in range(100_000):
                pipe.write(b"a key\n" * 10_000)

    writer = threading.Thread(target=write_gigabytes)
    writer.start()
    interrupt(lambda: pssr.catalog(tmp_path / "pipe.txt", tmp_path / "catalog"))
    writer.join()
    assert [path.name for path in tmp_path.iterdir()] == ["pipe.txt"]


@pytest.mark.parametrize("ask", [pssr.get, pssr.lookup])
def test_a_client_stops_and_hangs_up_on_silent_servers(ask):
    with socket.create_server(("127.0.0.1", 0)) as first, socket.create_server(("127.0.0.1", 0)) as second:
        urls = [f"http://127.0.0.1:{server.getsockname()[1]}" for server in (first, second)]
        accepted = []
        interrupt(
            lambda: ask(urls, "a", timeout=120, retries=0), once=lambda: accepted.append(first.accept()[0])
        )
        with accepted[0] as connection:
            connection.settimeout(60)
            while connection.recv(4096):
                pass


def detached_threads():
    """The threads that run work which cannot be cancelled."""
    found = set()
    for name in Path("/proc/self/task").glob("*/comm"):
        with contextlib.suppress(OSError):
            if name.read_text() == "pssr-detached\n":
                found.add(int(name.parent.name))
    return found


def test_the_solver_is_not_waited_for():
    """The search takes its whole time limit. Had the call waited for it, its thread would be gone."""
    family = [list(digits) for digits in ["124", "145", "235", "256", "367", "457"]]
    earlier = detached_threads()
    solver = []

    def until_it_runs():
        while not (started := detached_threads() - earlier):
            time.sleep(0.001)
        # The threads that it starts in turn have its name, and later numbers.
        solver.append(min(started))

    interrupt(lambda: pssr.tradeoff(family, servers=4, time_limit=5), once=until_it_runs)
    time.sleep(0.2)
    assert solver[0] in detached_threads()
