import json
import runpy
from pathlib import Path

import pytest

from fronthaul.cli.report import main as report
from fronthaul.reporting.collect import collect

ROOT = Path(__file__).parents[2]


@pytest.fixture
def manual(monkeypatch):
    monkeypatch.syspath_prepend(ROOT / "scripts")
    main = runpy.run_path(ROOT / "scripts/manual.py")["main"]
    return lambda root, *arguments: main(["--root", str(root), *map(str, arguments)])


@pytest.fixture
def project(manual, tmp_path, trained_at):
    """A project with the stored results `ues`, whose README is given a marker."""
    for ues in (1, 4):
        trained_at(ues, [1, 4])
    root = tmp_path / ".project"
    root.mkdir()

    def with_marker(keys):
        (root / "README.md").write_text(
            f"Above\n\n<!-- table: {{results: ues, {keys}}} -->\n\nBelow\n"
        )
        manual(root, "--store", "ues", tmp_path)
        return root

    return with_marker


def test_the_manuals_tables_are_those_of_its_results(manual):
    manual(ROOT, "--check")


@pytest.mark.parametrize(
    ("keys", "line"),
    [
        (
            "rows: training, columns: ues, share_of: matched, where: {scheme: tree_mq}",
            "| 4 UEs, 18 dB | 94.0% ± 0.0% | 100.0% |",
        ),
        (
            "rows: scheme, columns: ues, where: {matched: true}, intervals: false",
            "| `none` | 12.8 | 51.0 |",
        ),
        (
            "rows: ues, where: {matched: true, scheme: tree_mq}, minus: none",
            "| 4 | -10.20 ± 0.98 |",
        ),
    ],
)
def test_a_marked_table_is_written_and_checked(manual, project, capsys, keys, line):
    root = project(keys)
    text = (root / "README.md").read_text()
    assert line in text.splitlines() and text.endswith("|\n\nBelow\n")
    manual(root, "--check")
    (root / "README.md").write_text(text.replace(line, line.replace(".", ".1")))
    with pytest.raises(SystemExit, match="1"):
        manual(root, "--check")
    assert "differs from its results in README.md" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("rows: scheme, columns: ues", "name training"),
        ("rows: scheme, where: {ues: 5}", "no result has ues=5"),
        ("rows: schema", "no result has schema"),
        ("rows: scheme, colums: ues", "colums"),
    ],
)
def test_a_faulty_marker_is_named(project, capsys, keys, cause):
    with pytest.raises(SystemExit, match="1"):
        project(keys)
    message = capsys.readouterr().err
    assert "README.md:3" in message and cause in message


def test_stored_results_name_no_folder_and_stand_beside_a_sweep(manual, tmp_path, job, measured):
    typed = ["channel.path=/home/me/site.npy", "hydra.sweep.dir=/home/me/out"]
    settings = {"channel.path": "/home/me/site.npy"}
    sweep = job("ours/0", [measured("mq", [30, 40, 51])], settings=settings).parent
    (sweep / "multirun.yaml").write_text(json.dumps({"hydra": {"overrides": {"task": typed}}}))
    (tmp_path / "README.md").write_text("![](docs/figures/ours_rate_vs_fronthaul_bits.png)")
    manual(tmp_path, "--store", "ours", sweep)
    file = tmp_path / "results/ours.json"
    assert (tmp_path / "docs/figures/ours_rate_vs_fronthaul_bits.png").exists()
    assert "home" not in file.read_text()
    assert json.loads(file.read_text())["commands"] == ["fronthaul -m channel.path=site.npy"]
    assert collect(file).rows[0]["drop_rates"] == (30, 40, 51)

    mine = job("mine", [measured("vq", [29, 38, 48])], settings={"channel.path": "site.npy"})
    report([str(file), str(mine)])
    assert ">+2.00 ± 2.48<" in (mine / "report/index.html").read_text()


def test_a_benchmarks_table_is_written_and_checked(manual, tmp_path, capsys):
    file, page = tmp_path / "results/benchmarks/speed.json", tmp_path / "README.md"
    file.parent.mkdir(parents=True)
    table = {"headings": ["scheme", "RUs", "ms"], "rows": [["a", "4", "1.5"], ["a", "8", "3.5"]]}
    file.write_text(json.dumps({"tables": [table]}))
    page.write_text("<!-- table: {benchmark: speed, columns: [scheme, ms], where: {RUs: 8}} -->\n")
    manual(tmp_path)
    assert page.read_text().endswith("-->\n\n| scheme | ms |\n|---|--:|\n| a | 3.5 |\n")
    file.write_text(file.read_text().replace("3.5", "2.5"))
    with pytest.raises(SystemExit):
        manual(tmp_path, "--check")
    assert "a table differs" in capsys.readouterr().err
