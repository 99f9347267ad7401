"""Two shards of one thread each on Ray, compared with `pssr serve` on two threads.

.ci/on-loopback python benches/bindings/on_ray.py target/release/pssr

Both are asked over HTTP, in turn, and every answer is checked. Last, it times Ray alone on the parts of the
longest answer.
"""

import random
import statistics
import subprocess
import sys
import tempfile
import time
import urllib.request
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pssr
import pssr.ray
from pssr.ray._cluster import ENVIRONMENT

TURNS = 31
MIB = 1 << 20


@contextmanager
def server(*command: str | Path) -> Iterator[str]:
    quiet = ["--listen", "0", "--log", "warn"]
    with subprocess.Popen([*command, *quiet], stdout=subprocess.PIPE, text=True) as process:
        try:
            yield next(line for line in process.stdout or [] if line.startswith("listening on")).split()[-1]
        finally:
            process.terminate()


def pack_noise(folder: Path, size: int, record_size: int) -> pssr.Store:
    with (folder / "records").open("wb") as file:
        for start in range(0, size, MIB):
            file.write(random.randbytes(min(MIB, size - start)))
    return pssr.pack(folder / "records", folder / "store", record_size=record_size)


def seconds(url: str, queries: list[bytes], expected: list[bytes], pool: ThreadPoolExecutor) -> float:
    def ask(query: bytes) -> bytes:
        with urllib.request.urlopen(f"{url}/v1/answer", query) as response:
            return bytes(response.read())

    start = time.perf_counter()
    answers = list(pool.map(ask, queries))
    elapsed = time.perf_counter() - start
    assert answers == expected
    return elapsed


def race(binary: str, name: str, size: int, record_size: int, family: str, at_once: list[int]) -> None:
    with tempfile.TemporaryDirectory() as scratch, ThreadPoolExecutor(max(at_once)) as pool:
        folder = Path(scratch)
        store = pack_noise(folder, size, record_size)
        plan = pssr.plan(family, scheme="layered", manifest=store.manifest)
        plan.save(folder / "plan")
        served: list[str | Path] = [folder / "store", "--plan", folder / "plan"]
        with (
            server(binary, "serve", *served, "--threads", "2") as alone,
            server(sys.executable, "-m", "pssr.ray", *served, "--shards", "2", "--threads", "1") as on_ray,
        ):
            for count in at_once:
                queries = [pssr.query(plan, store.manifest, 1).queries[0] for _ in range(count)]
                expected = store.answer_batch(queries)
                turns = [
                    [seconds(url, queries, expected, pool) for url in (alone, on_ray)] for _ in range(TURNS)
                ]
                print_row(f"{name} | {count}", turns)


def print_row(name: str, turns: list[list[float]]) -> None:
    alone, on_ray = (1000 * statistics.median(side) for side in zip(*turns, strict=True))
    added = 1000 * statistics.median(on_ray - alone for alone, on_ray in turns)
    low, middle, high = statistics.quantiles(alone / on_ray for alone, on_ray in turns)
    tie = ", tie" if low <= 1 <= high else ""
    speed = f"{middle:.2f} ({low:.2f}-{high:.2f}{tie})"
    print(f"| {name} | {alone:.1f} ms | {on_ray:.1f} ms | {added:.1f} ms | {speed} |", flush=True)


class ConstantPart:
    """An actor that does no work."""

    def __init__(self, size: int) -> None:
        # As in a real shard, freeing a large block makes the allocator reuse the memory of smaller ones.
        bytearray(11 * MIB)
        self._part = random.randbytes(size)

    def get(self) -> bytes:
        return self._part


def print_transport_alone(answer_size: int) -> None:
    """Moves two parts of `answer_size` through Ray, in the pieces and with the overlap that the server uses."""
    piece_size, at_once = 2 * MIB, 3
    with pssr.ray.connect(), ThreadPoolExecutor(at_once) as pool:
        import ray

        actor_class: Any = ray.remote(ConstantPart)
        actor_class = actor_class.options(runtime_env={"env_vars": ENVIRONMENT}, enable_task_events=False)
        actors = [actor_class.remote(piece_size) for _ in range(2)]

        def fetch_piece(_: int) -> int:
            return sum(map(len, ray.get([actor.get.remote() for actor in actors])))

        times = []
        for _ in range(TURNS):
            start = time.perf_counter()
            assert sum(pool.map(fetch_piece, range(answer_size // piece_size))) == 2 * answer_size
            times.append(time.perf_counter() - start)
    print(
        f"\nRay alone moves two parts of {answer_size // MIB} MiB in {1000 * statistics.median(times):.1f} ms."
    )


if __name__ == "__main__":
    cpu = dict(
        line.partition(":")[::2] for line in Path("/proc/cpuinfo").read_text().replace("\t", "").splitlines()
    )
    print(f"{cpu['model name']} (family{cpu['cpu family']}, model{cpu['model']})\n".strip())
    print("| store | queries at once | one process | on Ray | added | relative speed |")
    print("|" + " --- |" * 6)
    race(sys.argv[1], "256 KiB, in records of 4 KiB", MIB // 4, 4096, "full:all,1", [1])
    race(sys.argv[1], "2 GiB, in records of 16 KiB", 2048 * MIB, 16384, "full:all,1", [1, 32])
    race(sys.argv[1], "2 GiB, in records of 64 MiB", 2048 * MIB, 64 * MIB, "full:all,1", [1])
    print_transport_alone(64 * MIB)
