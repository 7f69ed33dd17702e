"""What the user types wins over an experiment. The jobs are composed, but do no work."""

import pytest

from fronthaul.cli import job
from fronthaul.cli.config import flat


@pytest.fixture
def jobs(command, no_report, monkeypatch):
    """Run a sweep, and return the flat settings that each of its jobs would start with."""
    found = []

    def note(work, plain, folder, group):
        found.append(dict(flat(plain)))
        return {"rows": [], "validation_sum_rate": 1.0}

    monkeypatch.setattr(job, "_run", note)
    monkeypatch.setattr(job, "print_table", lambda rows: None)

    def run(line):
        command("-m", *line.split(), "channel=rayleigh")
        return found

    return run


GBPS = "experiment=rate_vs_gbps evaluation.layer_bits=8 quantizer=bfp"
ONE = "quantizer=neural_mq scenario.ues=2 scenario.snr_db=10"
CASES = {
    f"{GBPS} experiment.point=a,d": ("quantizer.width", [2, 9]),
    f"{GBPS} quantizer.width=12": ("quantizer.width", [12] * 6),
    f"{GBPS} size=quick ++quantizer.width=12": ("quantizer.width", [12]),
    f"{GBPS} size=quick quantizer.width=5,12": ("quantizer.width", [5, 12]),
    f"{GBPS},bfp_mq size=quick ++quantizer.width=12": ("quantizer.width", [12, 12]),
    f"{GBPS} size=quick experiment.quantizers.bfp.width=7": ("quantizer.width", [7]),
    f"{GBPS} size=quick +experiment.quantizers.bfp.passes=3 +quantizer.passes=1": (
        "quantizer.passes",
        [1],
    ),
    f"{GBPS} ++experiment.point=b": ("quantizer.width", [3]),
    f"{GBPS} experiment.point=a carrier=100mhz": ("carrier.blocks", [273]),
    f"{GBPS} experiment.point=a carrier=100mhz carrier.blocks=8": ("carrier.blocks", [8]),
    f"{GBPS} size=quick carrier=100mhz": ("carrier.blocks", [4]),
    f"{GBPS} size=quick carrier.blocks=6": ("carrier.blocks", [6]),
    f"{GBPS} experiment.point=b scenario=low_fronthaul": ("scenario.bits", [24]),
    "experiment=rate_vs_bits quantizer=cp scenario.bits=24": ("scenario.bits", [24]),
    "experiment=rate_vs_bits quantizer=cp ++scenario.bits=24,40": ("scenario.bits", [24, 40]),
    "experiment=rate_vs_bits size=quick quantizer=cp": ("drops.test", [3, 3]),
    "experiment=rate_vs_bits size=quick quantizer=cp drops.test=5": ("drops.test", [5, 5]),
    "experiment=csi_error ++channel.csi_error_db=-7": ("channel.csi_error_db", [-7, -7]),
    f"experiment=rate_vs_steps {ONE} quantizer.depth=0": ("quantizer.steps", [20]),
    f"experiment=rate_vs_steps {ONE} quantizer.depth=0 scenario=low_fronthaul": (
        "scenario.bits",
        [2],
    ),
    f"experiment=rate_vs_snr {ONE} split=ues": ("split.test_ues", [[1, 2, 3, 4, 5, 6, 7, 8]]),
    "experiment=cell_free scenario=low_fronthaul scenario.bits=8": ("scenario.rus", [8] * 8),
}


@pytest.mark.parametrize("line", CASES)
def test_the_jobs_get_these_values(line, jobs):
    key, values = CASES[line]
    assert [settings[key] for settings in jobs(line)] == values


def test_typed_values_keep_the_place_of_their_key_in_the_order_of_the_jobs(jobs):
    found = jobs("experiment=rate_vs_bits quantizer=cp,cp_paper scenario.bits=16,24")
    assert [settings["scenario.bits"] for settings in found] == [16, 16, 24, 24]


def test_a_typed_search_wins_over_an_experiments_one_value(jobs):
    search = "sweeper=optuna hydra.sweeper.n_trials=2 scenario.bits=choice(40,41)"
    found = jobs(f"experiment=beyond_paper size=quick quantizer=cp {search}")
    assert len(found) == 2 and {settings["scenario.bits"] for settings in found} <= {40, 41}
