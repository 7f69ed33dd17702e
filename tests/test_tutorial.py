import json
import re
import subprocess
import sys
from pathlib import Path

import pytest

import fronthaul as fh

ROOT = Path(__file__).parents[1]


def code_cells(path):
    cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def outputs(cells):
    return [output for cell in cells for output in cell["outputs"]]


def printed(cells, pattern):
    text = "".join("".join(output.get("text", "")) for output in outputs(cells))
    return [float(number) for number in re.findall(pattern, text)]


def test_the_tutorial_runs_and_bears_out_its_text(tmp_path):
    script = ROOT / "scripts/site/refresh_tutorial.py"
    subprocess.run([sys.executable, script, tmp_path / "fresh.ipynb"], check=True)
    fresh, stored = code_cells(tmp_path / "fresh.ipynb"), code_cells(ROOT / "docs/tutorial.ipynb")

    rounded, joint = printed(fresh, r"([\d.]+) bit/s/Hz from")
    assert 1.5 * rounded < joint < printed(fresh, r"Unlimited fronthaul: ([\d.]+)")[0]
    rounding_error, joint_error = printed(fresh, r"the error is (\d+)%")
    assert joint_error > rounding_error
    grid, untrained, trained = printed(fresh, r"4 UEs, \w+: ([\d.]+)")
    assert 1.2 * max(grid, untrained) < trained
    before, after = printed(fresh, r"(\d+)% of the power")
    assert before < 35 and after > 70
    for ues in (2, 8):
        grid, _, trained = printed(fresh, rf"{ues} UEs, \w+: ([\d.]+)")
        assert grid < trained
    assert sum("image/png" in output.get("data", {}) for output in outputs(fresh)) == 4
    assert not [output for output in outputs(fresh) if output.get("name") == "stderr"]

    rates = r"([\d.]+) bit/s/Hz"
    stale = "the stored outputs are out of date: run scripts/docs tutorial"
    assert printed(stored, rates) == pytest.approx(printed(fresh, rates), rel=0.1), stale


def test_the_stored_tutorial_uses_public_names_and_shows_no_paths():
    cells = code_cells(ROOT / "docs/tutorial.ipynb")
    source = "".join("".join(cell["source"]) for cell in cells)
    assert set(re.findall(r"\bfh\.(\w+)", source)) <= set(fh.__all__)
    assert re.findall(r"^.*fronthaul\b[. ](?:as fh|\w+ import|import)", source, re.M) == [
        "import fronthaul as fh"
    ]
    assert all(cell["outputs"] for cell in cells)
    for output in outputs(cells):
        text = output.get("text") or output["data"]["text/plain"]
        assert not re.search(r"(?<!\w)/\w+/", "".join(text))
