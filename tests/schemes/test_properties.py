"""What must hold for every built-in scheme under both precoders, on seeded channels."""

from functools import cache

import numpy as np
import pytest

import fronthaul as fh
from fronthaul.channels.drops import Drops
from fronthaul.evaluation.evaluate import evaluate
from fronthaul.evaluation.references import cut_set, dirty_paper
from fronthaul.evaluation.trial import Trial
from fronthaul.study.presets import preset_files
from fronthaul.symbols import complex_normal
from fronthaul.training.calibration import calibrate

NAMES = sorted(preset_files("quantizer"))
PRECODERS = {"mmse": fh.MmsePrecoder(), "sum_rate": fh.SumRatePrecoder()}
BITS, SNRS_DB = (2, 4, 6), (0, 15, 40)
POINTS = sorted({(bits, 15) for bits in BITS} | {(4, snr_db) for snr_db in SNRS_DB})
FALL = 0.03
"""How far a mean rate may fall from one point to the next: searches and designs are local."""
EXCESS = 0.03
"""How far a drop's rate may pass a bound: it is measured on a finite block."""
SETTLED = {"sharing": 48, "error_weight": 1.0}
"""These need no search on channels that are flat and known exactly."""
TRIAL = Trial(504, 0)


@cache
def drops_at(bits, snr_db):
    sizes = {"rus": 2, "ru_antennas": 2, "ues": 2, "ue_antennas": 1, "streams": 1}
    network = fh.Network.of(**sizes, bits=bits, snr_db=snr_db)
    return Drops.of(network, complex_normal(np.random.default_rng(0), 4, 2, 1, network.tx))


@cache
def bounds_at(bits, snr_db):
    drops = drops_at(bits, snr_db)
    channel = drops.read(0, len(drops))[:, 0]
    return [bound(drops.network, channel).numpy() for bound in (dirty_paper, cut_set)]


@cache
def outcome(name, precoder, bits, snr_db):
    """The scheme with its `auto` settings calibrated. Codebooks stay as they are drawn."""
    drops, precoder = drops_at(bits, snr_db), PRECODERS[precoder]
    scheme = fh.scheme(name, drops.network)
    scheme = scheme.with_settings(**{k: v for k, v in SETTLED.items() if k in scheme.origin.auto})
    if scheme.origin.auto:
        scheme = calibrate(scheme, scheme.origin.auto, precoder, [drops], TRIAL)
    return evaluate([scheme], precoder, drops, TRIAL)[0]


@pytest.mark.parametrize("precoder", PRECODERS)
@pytest.mark.parametrize("name", NAMES)
class TestEveryScheme:
    def test_the_rate_does_not_fall_as_bits_grow(self, name, precoder):
        rates = np.array([outcome(name, precoder, n, 15)["sum_rate"].mean() for n in BITS])
        assert rates[-1] > 0 and (rates[1:] >= (1 - FALL) * rates[:-1]).all(), rates

    def test_the_rate_does_not_fall_as_the_snr_grows(self, name, precoder):
        rates = np.array([outcome(name, precoder, 4, db)["sum_rate"].mean() for db in SNRS_DB])
        assert rates[0] > 0 and (rates[1:] >= (1 - FALL) * rates[:-1]).all(), rates

    def test_no_bound_is_passed(self, name, precoder):
        for bits, snr_db in POINTS:
            found, (capacity, links) = (
                outcome(name, precoder, bits, snr_db),
                bounds_at(bits, snr_db),
            )
            assert (found["sum_rate"] <= (1 + EXCESS) * capacity).all()
            # Some formats take more bits than the scenario has, and report them.
            if found.bits is not None:
                assert (found["sum_rate"] <= links * max(1, found.bits / bits)).all()


@pytest.mark.parametrize("point", POINTS)
def test_unlimited_sum_rate_is_not_below_mmse(point):
    plain, better = (outcome("none", precoder, *point)["sum_rate"] for precoder in PRECODERS)
    assert (better >= (1 - EXCESS) * plain).all() and better.mean() > plain.mean()
