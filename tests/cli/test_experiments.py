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
    found = rows(
        "beyond_paper",
        "evaluation.uses=336",
        "channel.blocks=4",
        "quantizer=beam_mq,beam_vq,cp_cluster,cp_strong,grid_mq,uniform",
    )
    assert falls(found, "sum_rate", "dirty_paper none beam_mq beam_vq grid_mq uniform")
    assert falls(found, "sum_rate", "cut_set gaussian_mc beam_mq cp_cluster cp_strong")


def test_coded_link(rows):
    found = rows("coded_link", "channel=rayleigh")
    assert falls(found, "goodput", "none beam_mq grid_mq uniform")
    assert all(0 < row["goodput"] < row["sum_rate"] for row in found)


def test_rate_vs_gbps(rows):
    found = rows("rate_vs_gbps", "drops.test=1")
    assert falls(found, "fronthaul_gbps", "bfp cat_b_bfp cat_b_mq beam_mq")
    assert falls(found, "sum_rate", "none beam_mq beam_vq") and falls(
        found, "sum_rate", "cat_b_mq cat_b_modcomp"
    )


def test_rate_vs_speed(rows):
    found = rows("rate_vs_speed", "drops.test=1")
    still, moving = found[: len(found) // 2], found[len(found) // 2 :]
    assert all(a["sum_rate"] > b["sum_rate"] for a, b in zip(still, moving, strict=True))
    assert falls(still, "sum_rate", "none cat_b_bfp beam_mq cp_cluster")


def test_first_run_ends_with_one_table_and_a_report_of_its_trainings(command, tmp_path, capsys):
    small = ("size=quick", "channel.blocks=4", "logger=none")
    command("experiment=first_run", *small, "hydra.sweep.dir=out")
    lines = capsys.readouterr().out.splitlines()
    firsts = [line.split()[0] for line in lines if " ± " in line and not line.startswith("Rates")]
    assert sorted(firsts) == ["beam_mq", "grid_mq", "neural_mq", "none", "tree_mq"]
    assert sum("Stopped at step 2" in line for line in lines) == 2
    figures = {path.stem for path in tmp_path.glob("out/report/*.png")}
    assert {"first_run", "training", "learned"} <= figures
