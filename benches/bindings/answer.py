"""The Python side of the benchmark `bindings`: answer.py THREADS, as for `answer.c`."""

import sys
import time
from pathlib import Path

import pssr

pssr.set_threads(int(sys.argv[1]))
store = pssr.Store("store")
query = Path("query").read_bytes()
expected = Path("expected").read_bytes()
output = bytearray(len(expected))
for _ in sys.stdin:
    start = time.perf_counter()
    store.answer(query, out=output)
    print(time.perf_counter() - start, flush=True)
sys.exit(output != expected)
