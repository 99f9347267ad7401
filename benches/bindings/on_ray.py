"""Two shards of one thread each on Ray, compared with `pssr serve` on two threads.

.ci/on-loopback python benches/bindings/on_ray.py target/release/pssr

Both are asked over HTTP, in turn, and every answer is checked.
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

import pssr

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
