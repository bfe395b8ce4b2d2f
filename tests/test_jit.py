"""Calling compiled kernels, and their cache."""

import numpy as np
import pytest

from cpukernels import cache, native
from cpukernels.scan_delimited import follow_quotes
from cpukernels.zipf import count
from tests.commands import python, run


def test_arguments_and_results_cross_whole():
    text = np.frombuffer(b'a,b\nc,"d\n'.ljust(99), np.uint8)
    assert follow_quotes(text, 0, 9, ord(","), False, False) == (4, True)
    assert follow_quotes(text, 4, 9, ord(","), first=False, inside=True) == (9, False)
    out = np.zeros(9)
    assert count(np.array([7, 1, 1, 2])[1:], np.array([1.0, 2, 4]), 0.5, out[1:]) is None
    assert out.tolist() == [0, 0, 1.5, 2, 0, 0, 0, 0, 0]


@pytest.mark.parametrize(
    "out",
    [
        np.zeros(4, np.float32),
        np.zeros(4, ">f8"),
        np.zeros((2, 2)),
        np.zeros(8)[::2],
        np.zeros(33, np.uint8)[1:].view(float),
        np.frombuffer(bytes(32)),
        [0.0] * 4,
    ],
    ids=["narrow", "big-endian", "square", "strided", "unaligned", "read-only", "list"],
)
def test_a_wrong_array_never_reaches_the_machine_code(out):
    with pytest.raises(TypeError, match="`out`"):
        count(np.array([1]), np.ones(1), 1.0, out)


def test_code_that_needs_a_missing_symbol_is_not_loaded():
    assert native.load(b"entry no_such_function\n") is None


def test_an_altered_cache_file_is_not_read(tmp_path):
    path = tmp_path / "kernel"
    cache.write(path, b"code")
    assert cache.read(path) == b"code"
    path.write_bytes(path.read_bytes().replace(b"code", b"coda"))
    assert cache.read(path) is None


def test_numbas_settings_are_honoured_or_harmless(tmp_path):
    source = """
import numpy as np
from cpukernels.zipf import count
count(np.array([4]), np.ones(1), 1.0, np.zeros(9)[:4])
"""
    env = {"NUMBA_CACHE_DIR": str(tmp_path), "NUMBA_DISABLE_JIT": "1"}
    assert run(program=python(source), env=env).returncode == 0
    checked = run(program=python(source), env=env | {"NUMBA_BOUNDSCHECK": "1"})
    assert "A compiled kernel raised an exception" in checked.stderr
