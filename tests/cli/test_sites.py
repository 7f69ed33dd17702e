"""One training, tested on several sites."""

import csv
from importlib.metadata import PackageNotFoundError

import pytest

from fronthaul.reporting.collect import collect
from fronthaul.reporting.generalization import grids
from fronthaul.reporting.lines import comparable_rows
from fronthaul.reporting.stored import stored_text

BOTH = "split.test_channels=[rayleigh,cell_free]"


def rates(results, scheme):
    return {row["channel"]: row["ue_rates"] for row in results["rows"] if row["scheme"] == scheme}


def grids_of(path):
    collection = collect(path)
    return grids(comparable_rows(collection.rows, collection.settings), collection.settings)


def test_a_site_has_the_same_drops_whichever_job_tests_on_it(run):
    common = ("quantizer=eigen_mq", "channel.seed=5", "channel.normalization=ue")
    plain = run(*common, "channel=cell_free", folder="plain")
    here = run(*common, "channel=cell_free", BOTH, folder="here")
    away = run(*common, BOTH, folder="away")
    assert rates(here, "uniform") == rates(away, "uniform")
    assert rates(away, "uniform")["cell_free"] == rates(plain, "uniform")["cell_free"]
    assert here["sum_rate"] == plain["sum_rate"]
    assert rates(away, "eigen_mq")["cell_free"] != rates(here, "eigen_mq")["cell_free"]
    chosen = [row for row in away["rows"] if row["role"] == "chosen"]
    assert [(row["trained_on"], row["matched"]) for row in chosen] == [
        ("rayleigh", True),
        ("rayleigh", False),
    ]


def test_a_users_own_option_is_a_site_whose_changes_renew_the_results(run, tmp_path):
    (tmp_path / "mine/channel").mkdir(parents=True)
    found = []
    for seed in (1, 2):
        (tmp_path / "mine/channel/other.yaml").write_text(f"defaults: [rayleigh]\nseed: {seed}\n")
        results = run(
            "hydra.searchpath=[file://mine]", "quantizer=uniform", "split.test_channels=other"
        )
        found.append(rates(results, "none")["other"])
    assert found[0] != found[1]


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        (["split.test_channels=[umi,town]"], "split.test_channels=town must be one of"),
        (["split.test_channels=[file]"], "has file, but a file is tested in a job of its own"),
        (["split.test_channels=[umi_panels]"], "has umi_panels, but channel.ru_array"),
        (["split.test_channels=[ray_traced]"], "has ray_traced, but channel=ray_traced needs"),
        (["split.test_channels=[umi]", "channel.pilots=4"], "has umi, but channel.pilots"),
    ],
)
def test_a_site_that_cannot_serve_is_refused_before_the_training(
    overrides, cause, run, monkeypatch, capsys, tmp_path
):
    def missing(name):
        raise PackageNotFoundError(name)

    monkeypatch.setattr("fronthaul.channels.tracer.version", missing)
    with pytest.raises(SystemExit):
        run("quantizer=tree_mq", *overrides)
    assert cause in capsys.readouterr().err
    assert not (tmp_path / "run/checkpoint.ckpt").exists()


def test_the_experiment_fills_a_grid_for_each_scheme(command, tmp_path):
    cheap = ("channel=umi,rayleigh", "split.test_channels=[umi,rayleigh]")
    small = ("size=quick", "scenario.rus=2", "scenario.ru_antennas=4", "scenario.ues=2")
    small += ("scenario.ue_antennas=1", "scenario.streams=1", "scenario.bits=8", "logger=none")
    command("experiment=sites", *cheap, *small, "hydra.sweep.dir=out")
    assert {"sites", "sites_umi"} <= {path.stem for path in tmp_path.glob("out/report/*.png")}

    with (tmp_path / "out/report/generalization.csv").open(encoding="utf-8-sig") as file:
        cells = {(c["scheme"], c["trained_on"], c["channel"]): c for c in csv.DictReader(file)}
    assert len(cells) == 2 * 2 * 2
    for (scheme, _, site), cell in cells.items():
        matched = float(cells[scheme, site, site]["sum_rate"])
        assert float(cell["share"]) == pytest.approx(float(cell["sum_rate"]) / matched)

    collection = collect(tmp_path / "out")
    baselines = [(r["scheme"], r["channel"]) for r in collection.rows if r["role"] == "baseline"]
    assert len(baselines) == len(set(baselines)) == 3 * 2
    assert all(("channel.ru_radius" in row) == (row["channel"] == "umi") for row in collection.rows)
    (tmp_path / "stored.json").write_text(stored_text(collection, []))
    assert [len(grid.cells) for grid in grids_of(tmp_path / "stored.json")] == [4, 4]
