"""The experiments beyond the paper run at their quick size, with their curves in order."""

from itertools import pairwise

import pytest

from fronthaul.reporting.collect import collect


@pytest.fixture
def rows(command, tmp_path):
    def run(name, *overrides):
        command(
            "-m",
            f"experiment={name}",
            "size=quick",
            "logger=none",
            *overrides,
            "hydra.sweep.dir=out",
        )
        collection = collect(tmp_path / "out")
        assert {job.state for job in collection.jobs} == {"finished"}
        assert (tmp_path / f"out/report/{name}.pdf").read_bytes().startswith(b"%PDF")
        return collection.rows

    return run


def falls(rows, metric, schemes):
    values = {row["scheme"]: row.get(metric) for row in rows}
    return all(values[first] > values[second] for first, second in pairwise(schemes.split()))


def test_beyond_paper(rows):
    found = rows("beyond_paper", "evaluation.uses=336", "channel.blocks=4", "experiment.mode=best")
    assert falls(found, "sum_rate", "dirty_paper none beam_mq beam_vq grid_mq uniform")
    assert falls(found, "sum_rate", "cut_set gaussian_mc beam_mq cp_strong")
    assert falls(found, "sum_rate", "none cp_cluster beam_vq")


def test_coded_link(rows):
    found = rows("coded_link", "channel=rayleigh", "experiment.mode=best", "evaluation.uses=168")
    assert falls(found, "goodput", "none beam_mq grid_mq")
    assert all(0 < row["goodput"] < row["sum_rate"] for row in found)


def test_rate_vs_gbps(rows):
    found = rows("rate_vs_gbps", "drops.test=1")
    assert falls(found, "fronthaul_gbps", "cat_b_bfp cat_b_mq cat_b_modcomp beam_mq")
    assert falls(found, "sum_rate", "none beam_mq beam_vq")
    assert all(row["layer_bits"] == 8 and row["sum_rate"] <= 8 * 8 for row in found)


def test_rate_vs_layers(rows):
    found = rows("rate_vs_layers", "evaluation.uses=336")
    rates = {row["scheme"]: row["sum_rate"] for row in found}
    assert falls(found, "fronthaul_bits", "cat_b_mq cat_b_modcomp")
    assert rates["cat_b_modcomp"] > 0.95 * rates["none"]


def test_category_a(rows):
    found = rows("category_a", "drops.test=1")
    assert len({row["fronthaul_gbps"] for row in found}) == 1
    assert falls(found, "sum_rate", "bfp_mq bfp") and falls(found, "antenna_evm", "bfp_mq bfp")


def test_rate_vs_speed(rows):
    found = rows("rate_vs_speed", "drops.test=1", "experiment.mode=best")
    still, moving = found[: len(found) // 2], found[len(found) // 2 :]
    assert all(a["sum_rate"] > b["sum_rate"] for a, b in zip(still, moving, strict=True))
    assert falls(still, "sum_rate", "none beam_mq")


def test_first_run_ends_with_one_table_and_a_report_of_its_trainings(command, tmp_path, capsys):
    small = ("size=quick", "channel.blocks=4", "logger=none")
    command("experiment=first_run", *small, "hydra.sweep.dir=out")
    lines = capsys.readouterr().out.splitlines()
    firsts = [line.split()[0] for line in lines if " ± " in line and not line.startswith("Rates")]
    assert sorted(firsts) == ["beam_mq", "grid_mq", "neural_mq", "none", "tree_mq"]
    assert sum("Stopped at step 2" in line for line in lines) == 2
    figures = {path.stem for path in tmp_path.glob("out/report/*.png")}
    assert {"first_run", "training", "learned"} <= figures
