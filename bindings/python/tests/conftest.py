import random
from contextlib import ExitStack

import pytest

import pssr


@pytest.fixture
def files(tmp_path):
    """Five files by name, which are also in the folder `files`."""
    contents = {f"{letter}.txt": random.Random(letter).randbytes(5000 + ord(letter)) for letter in "abcde"}
    (tmp_path / "files").mkdir()
    for name, content in contents.items():
        (tmp_path / "files" / name).write_bytes(content)
    return contents


@pytest.fixture
def store(files, tmp_path):
    return pssr.pack(tmp_path / "files", tmp_path / "store")


@pytest.fixture
def serve():
    """Starts a server for each store that it is given, and returns their URLs."""
    with ExitStack() as stack:

        def start(stores, *arguments, **options):
            return [stack.enter_context(pssr.Server(store, *arguments, **options)).url for store in stores]

        yield start
