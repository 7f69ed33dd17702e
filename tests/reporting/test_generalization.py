import pytest

from fronthaul.cli.report import main
from fronthaul.reporting.collect import collect
from fronthaul.reporting.figures import build_figures
from fronthaul.reporting.generalization import grids
from fronthaul.reporting.lines import comparable_rows


def grid_of(folder):
    collection = collect(folder)
    (grid,) = grids(comparable_rows(collection.rows, collection.settings), collection.settings)
    return grid


def shares(grid, training):
    return [cell.share and cell.share.value for cell in grid.trainings[training].values()]


def test_cells_are_shares_of_the_matched_rate(tmp_path, trained_at, capsys):
    for seed in (0, 1):
        trained_at(1, [1, 4, 8], seed)
        trained_at(4, [1, 4, 8], seed)
        trained_at(8, [8], seed)
    grid = grid_of(tmp_path)
    assert list(grid.trainings) == ["1 UEs, 18 dB", "4 UEs, 18 dB"]
    assert shares(grid, "1 UEs, 18 dB") == pytest.approx([1, 0.94, 0.86])
    main([str(tmp_path)])
    printed = " ".join(capsys.readouterr().out.split())
    assert "at 4 UEs, 18 dB is the safest, and keeps 92.0% ± 0.0% of the matched" in printed
    assert "not reached" not in printed
    assert next(build_figures(collect(tmp_path)))[0].name == "generalization"


def test_a_single_run_is_compared_with_unlimited_fronthaul(tmp_path, trained_at):
    grid = grid_of(trained_at(4, [1, 4]))
    assert (grid.share_of, grid.safest) == ("none", None)
    assert shares(grid, "4 UEs, 18 dB") == pytest.approx([0.94 / 1.25, 1 / 1.25])


def test_the_best_linear_rate_goes_before_that_of_a_weaker_precoder(tmp_path, job, row):
    mismatched = row("tree_mq", 60, training="1 UE, 18 dB", matched=False)
    job(0, [mismatched, row("none", 50, role="baseline"), row("best_linear", 80, role="reference")])
    assert shares(grid_of(tmp_path), "1 UE, 18 dB") == [0.75]


def test_a_test_without_a_matched_training_has_no_share(tmp_path, trained_at):
    trained_at(1, [1, 4, 8])
    trained_at(4, [1, 4, 8])
    assert shares(grid_of(tmp_path), "4 UEs, 18 dB") == [pytest.approx(0.94), 1, None]
