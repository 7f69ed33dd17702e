import csv

import numpy as np
import pytest
from scipy import stats

from fronthaul import Estimate, FronthaulError, Result
from fronthaul.reporting.collect import collect
from fronthaul.reporting.console import table_text
from fronthaul.reporting.lines import comparable_rows
from fronthaul.reporting.paired import difference, share
from fronthaul.reporting.report import write_report
from fronthaul.reporting.rows import read_row
from fronthaul.reporting.seeds import mean_over_seeds

FIRST, SECOND = [50, 61, 44, 58, 70], [48, 58, 43, 55, 69]


def half_width(first, second):
    low, high = stats.ttest_rel(first, second).confidence_interval()
    return (high - low) / 2


def test_jobs_of_a_sweep_get_the_interval_of_the_paired_t_test(tmp_path, job, measured):
    job(0, [measured("vq", SECOND)])
    job(1, [measured("mq", FIRST)])
    job(2, [measured("cp", FIRST, test_drops="others")])
    page = write_report(collect(tmp_path)).read_text()
    with (tmp_path / "report/differences.csv").open() as file:
        (found,) = csv.DictReader(file)
    assert (found["scheme"], found["other_scheme"]) == ("mq", "vq")
    assert float(found["difference_ci"]) == pytest.approx(half_width(FIRST, SECOND))
    assert ">+2.00 ± 1.24<" in page and "Bits needed" not in page


def test_the_console_compares_with_the_chosen_scheme(measured):
    rows = [measured("mq", FIRST), measured("vq", SECOND, role="baseline")]
    assert "-2.00 ± 1.24" in table_text(rows)


def test_a_result_gives_its_gain_over_another_on_the_same_drops():
    def result(rates):
        listed = np.array(rates, float)[:, None]
        return Result("a", {"ues": 1}, len(rates), Estimate(listed.mean()), ue_rates=listed)

    gain = result(FIRST).gain_over(result(SECOND))
    assert (gain.value, gain.margin) == pytest.approx((2, half_width(FIRST, SECOND)))
    with pytest.raises(FronthaulError, match="same drops"):
        result(FIRST).gain_over(result(SECOND[:3]))


def test_repeats_of_a_placement_add_no_confidence(measured):
    placements = np.repeat(range(5), 8).tolist()
    rows = (measured("a", np.repeat(own, 8), placements=placements) for own in (FIRST, SECOND))
    assert difference(*map(read_row, rows)).margin == pytest.approx(half_width(FIRST, SECOND))


def test_drops_from_a_small_pool_count_for_what_they_are_worth(measured):
    rows = (measured("a", np.tile(own, 8), independent_drops=5) for own in (FIRST, SECOND))
    assert difference(*map(read_row, rows)).margin == pytest.approx(half_width(FIRST, SECOND))


@pytest.mark.parametrize(("channel_seeds", "rates"), [((0, 0), [55.6]), ((0, 1), [56.6, 54.6])])
def test_seeds_are_averaged_only_on_the_same_drops(tmp_path, job, measured, channel_seeds, rates):
    for seed, own in enumerate((FIRST, SECOND)):
        job(
            seed,
            [measured("mq", own)],
            settings={"seed": seed, "channel.seed": channel_seeds[seed]},
        )
    collection = collect(tmp_path)
    rows = comparable_rows(collection.rows, collection.settings)
    assert [row["sum_rate"] for row in rows] == pytest.approx(rates)


def coverage(seeds, seed_spread, trials):
    """How often the intervals hold the true mean of 60, gain of 2 and share of 60 / 58."""
    random, hits = np.random.default_rng(0), []

    def scheme(level, drops):
        own = level / 60 * drops + random.normal(0, 1, len(drops))
        rates = own + random.normal(0, seed_spread, (seeds, 1))
        rates += random.normal(0, 0.3, rates.shape)
        margins = 2.045 * rates.std(axis=1, ddof=1) / 30**0.5
        rows = [
            {"seed": seed, "channel.seed": 0, "sum_rate": own.mean(), "sum_rate_ci": margins[seed]}
            | {"drop_rates": tuple(own), "ue_rates": (), "placements": ()}
            for seed, own in enumerate(rates)
        ]
        return mean_over_seeds(rows, [])[0]

    for _ in range(trials):
        drops = random.normal(60, 8, 30)
        first, second = scheme(60, drops), scheme(58, drops)
        own = (first["sum_rate"], first["sum_rate_ci"])
        found = np.array([own, difference(first, second), share(first, second)])
        hits.append(abs(found[:, 0] - [60, 2, 60 / 58]) <= found[:, 1])
    return np.mean(hits, axis=0)


@pytest.mark.parametrize(("seeds", "seed_spread"), [(1, 0), (3, 0), (3, 0.5), (3, 5)])
def test_intervals_cover_the_truth(seeds, seed_spread):
    covered = coverage(seeds, seed_spread, trials=600)
    assert covered.min() > 0.92 and covered.max() < 0.995
