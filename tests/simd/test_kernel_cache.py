"""A cached kernel follows all its sources, and runs where nothing can be written."""

import os
import subprocess
import sys

import pytest

SOURCES = {
    "__init__": "",
    "numbers": "FACTOR = 2",
    "inner": (
        "from fronthaul.simd.vector import inlined\n"
        "from toy.numbers import FACTOR\n"
        "@inlined\n"
        "def scaled(x): return FACTOR * x"
    ),
    "outer": (
        "from fronthaul.simd.vector import kernel\n"
        "from toy.inner import scaled\n"
        "@kernel\n"
        "def first(x): return scaled(x)\n"
        "@kernel\n"
        "def second(x): return x"
    ),
}
PROGRAM = "from toy.outer import first; print(first(5), sum(first.stats.cache_hits.values()))"


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy").mkdir()
    for name, source in SOURCES.items():
        (tmp_path / f"toy/{name}.py").write_text(source)
    return tmp_path / "toy"


def run(toy, **variables):
    """The result, the hits in the cache, and what was logged."""
    others = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}
    options = {"cwd": toy.parent, "env": others | variables, "text": True, "capture_output": True}
    done = subprocess.run([sys.executable, "-B", "-c", PROGRAM], check=True, **options)
    return *map(int, done.stdout.split()), done.stderr


def test_a_change_to_an_imported_file_renews_the_kernel(toy):
    assert [run(toy), run(toy)] == [(10, 0, ""), (10, 1, "")]
    (toy / "numbers.py").write_text("FACTOR = 3")
    assert run(toy) == (15, 0, "")
    (toy / "inner.py").write_text(SOURCES["inner"] + " + 1")
    assert run(toy) == (16, 0, "")


def test_with_no_folder_to_write_to_it_runs_and_its_advice_works(toy, tmp_path):
    # Root can write anywhere, but nobody can make a folder where a file is.
    (toy / "__pycache__").touch()
    result, hits, said = run(toy, FRONTHAUL_CACHE=str(toy / "__pycache__/cache"))
    assert (result, hits, said.count("set FRONTHAUL_CACHE")) == (10, 0, 1)
    runs = [run(toy, FRONTHAUL_CACHE=str(tmp_path / "cache")) for _ in range(2)]
    assert runs == [(10, 0, ""), (10, 1, "")]
