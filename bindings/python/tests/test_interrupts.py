"""Long calls leave the interpreter free, and end on Ctrl-C.

A second thread sends the signal while the call is at work, and it can run only if the GIL is free.
"""

import contextlib
import os
import signal
import socket
import threading
import time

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

    sender = threading.Thread(target=send)
    with pytest.raises(KeyboardInterrupt):
        sender.start()
        call()
    sender.join()


def test_an_answer_stops():
    store = pssr.Store.from_records(numpy.zeros((1 << 14, 1 << 14), numpy.uint8))
    plan = pssr.plan("full:16384,64", servers=3, collude=2)
    query = pssr.query(plan, store.manifest, 1).queries[0]
    interrupt(lambda: store.answer_batch([query] * 256), once=lambda: time.sleep(2))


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


def test_a_child_of_fork_can_answer():
    store = pssr.Store.from_records(numpy.zeros((1 << 10, 1 << 14), numpy.uint8))
    query = pssr.query(pssr.plan("full:1024,1", scheme="layered"), store.manifest, 1).queries[0]
    expected = store.answer(query)
    if (child := os.fork()) == 0:
        signal.alarm(60)
        os._exit(store.answer(query) != expected)
    assert os.waitpid(child, 0)[1] == 0


def test_the_solver_is_not_waited_for():
    family = [list(digits) for digits in ["124", "145", "235", "256", "367", "457"]]
    interrupt(lambda: pssr.tradeoff(family, servers=4, time_limit=5))
