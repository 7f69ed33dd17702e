"""Every scheme in conf/quantizer has the same ceiling, bits, power, knowledge, blocks and noise."""

import math
from dataclasses import dataclass, replace
from itertools import product

import numpy as np
import pytest
import torch
from scipy.optimize import linprog

import fronthaul as fh
from fronthaul.channels.drops import Drops
from fronthaul.channels.slots import CarrierDrops
from fronthaul.core.ceiling import linear_rate_within
from fronthaul.evaluation.coded import CodedLink
from fronthaul.evaluation.evaluate import evaluate
from fronthaul.evaluation.trial import Trial
from fronthaul.study.budget import SIDE_SHARE, warn_over_budget
from fronthaul.study.presets import preset_files
from fronthaul.symbols import complex_normal
from fronthaul.tensors import budget_use
from fronthaul.training.calibration import calibrate

NAMES = sorted(preset_files("quantizer"))
PRECODER, TRIAL = fh.SumRatePrecoder(), Trial(168, 0, slots=1)
SMALL = fh.Network.of(rus=2, ru_antennas=2, ues=1, ue_antennas=2, streams=2, bits=6, snr_db=30)
WIDE = fh.Network.of(rus=2, ru_antennas=4, ues=2, ue_antennas=2, streams=2, bits=64, snr_db=35)


def drops_of(network, seed=0):
    return Drops.of(
        network, complex_normal(np.random.default_rng(seed), 2, network.ues, 2, network.tx)
    )


def measure(scheme, drops, observer=None, **changes):
    return evaluate([scheme], PRECODER, drops, replace(TRIAL, **changes), observer)[0]


def transmitted(scheme, drops):
    seen = []
    measure(scheme, drops, lambda slot, sender, symbols, sent: seen.append(sent.transmit))
    return torch.cat(seen)


@pytest.mark.parametrize("name", NAMES)
class TestEveryScheme:
    @pytest.mark.parametrize("on_carrier", [False, True])
    def test_no_stream_passes_the_ceiling(self, name, on_carrier):
        scheme, drops = fh.scheme(name, SMALL), drops_of(SMALL)
        if on_carrier and name == "cp_paper":
            pytest.skip("it refuses a carrier")
        if on_carrier:
            drops = CarrierDrops.still(drops, fh.Carrier(blocks=1)).first(1)
        # The ceiling is so low that even an untrained codebook reaches it.
        free, capped = measure(scheme, drops), measure(scheme, drops, layer_bits=0.05)
        assert free["sum_rate"].min() > 0.11
        assert capped["sum_rate"].max() == pytest.approx(0.1, rel=0.01)
        if not on_carrier:
            assert capped["sum_rate_paper"].max() == pytest.approx(0.1, rel=0.01)

    def test_all_bits_beyond_the_scenarios_are_told(self, name, caplog):
        scheme, sizes = fh.scheme(name, SMALL), []

        def count(slot, sender, symbols, sent):
            sizes.extend(own.shape[1] for own in (sent.encoding.payloads if sent.encoding else ()))

        bits = measure(scheme, drops_of(SMALL), count, uses=48).bits
        if sizes:
            assert bits == pytest.approx(8 * max(sizes) / 48)
        warn_over_budget(scheme, SMALL, bits, rivals=False)
        assert (name in caplog.text) == (bits is not None and bits > 6 * (1 + SIDE_SHARE))

    def test_it_keeps_the_power_and_sees_only_the_estimate(self, name):
        scheme, known = fh.scheme(name, SMALL), next(drops_of(SMALL, seed=1).pieces(2))
        first, second = (
            transmitted(scheme, replace(drops_of(SMALL, seed), estimator=lambda band, seed: known))
            for seed in (2, 3)
        )
        assert torch.equal(first, second)
        assert 0 < budget_use(SMALL, first).max() <= 1.001


@pytest.mark.parametrize("streams", [1, 2, 3])
def test_the_ceiling_gives_the_best_point_of_the_capacity_region(streams):
    gains = complex_normal(np.random.default_rng(0), 20, 4, streams).to(torch.complex128)
    gains = gains * torch.tensor([9, 1, 3])[:streams]
    subsets = np.array(list(product((False, True), repeat=streams))[1:])
    for own, found in zip(gains.numpy(), linear_rate_within(4, gains.mH @ gains), strict=True):
        heard = [np.eye(4) + own[:, subset] @ own[:, subset].conj().T for subset in subsets]
        limits = np.log2(np.linalg.det(heard).real)
        assert found == pytest.approx(
            -linprog(-np.ones(streams), subsets, limits, bounds=(0, 4)).fun
        )


@pytest.mark.parametrize("streams", [2, 6])
def test_a_stream_cannot_use_the_share_of_silent_ones(streams):
    snr = torch.zeros(streams, streams, dtype=torch.complex128)
    snr[0, 0] = 2**15
    assert linear_rate_within(8, snr) == pytest.approx(8)


@pytest.mark.parametrize("on_carrier", [False, True])
def test_the_cap_of_modulation_compression_is_the_ceiling(on_carrier):
    drops = CarrierDrops.still(drops_of(WIDE), fh.Carrier(2)) if on_carrier else drops_of(WIDE)
    own = measure(fh.scheme("cat_b_modcomp", WIDE, weight_width=16, modulation_bits=10), drops)
    free, capped = (measure(fh.scheme("none", WIDE), drops, layer_bits=n) for n in (None, 10))
    assert own["ue_rates"] == pytest.approx(capped["ue_rates"], rel=0.01)
    assert capped["sum_rate"].sum() < 0.97 * free["sum_rate"].sum()


def test_clusters_spend_no_fronthaul_on_rate_above_the_ceiling():
    network = replace(WIDE, ru_bits=(8, 8))
    scheme = fh.scheme("cp_cluster", network, code_rate=1.0, sharing=48)
    found = measure(scheme, drops_of(network), layer_bits=3)
    assert found["ue_rates"] == pytest.approx(np.full((2, 2), 6), rel=0.02)


def test_compare_holds_references_to_the_ceiling_and_records_it():
    lines = ["cut_set", "dirty_paper", "gaussian_mc"]
    sizes = {"drops": 1, "train_drops": 1, "uses": 48, "precoder": "sum_rate"}
    results = fh.compare(["none"], WIDE, "rayleigh", references=lines, layer_bits=4, **sizes)
    assert [row["sum_rate"] for row in results.records()] == pytest.approx([16] * 4)
    assert {row["layer_bits"] for row in results.records()} == {4}


def test_the_coded_link_keeps_the_ceiling():
    coded = CodedLink(uses=96, pilots=24)
    found = measure(fh.scheme("none", WIDE), drops_of(WIDE), coded=coded, layer_bits=4)
    assert found["goodput"] == pytest.approx([4 * 4 * 0.75 * 72 / 96] * 2)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ("evaluation.layer_bits=0", "evaluation.layer_bits=0"),
        ("evaluation.layer_bits=6 coded.enabled=true coded.modulation_bits=8", "exceeds"),
    ],
)
def test_an_impossible_ceiling_is_refused(overrides, message, run, capsys):
    with pytest.raises(SystemExit):
        run("quantizer=none", *overrides.split())
    assert message in capsys.readouterr().err


def test_calibration_has_the_blocks_and_the_ceiling_of_the_test():
    seen = set()

    @dataclass(frozen=True)
    class Watching(fh.Scheme):
        knob: int = 0
        choices = {"knob": (0, 1)}  # noqa: RUF012

        def send(self, link, symbols):
            seen.add(symbols.shape[2])
            return fh.scheme("none", WIDE).send(link, symbols)

        def carried(self, link, band, rates):
            seen.add(round(rates.max().item(), 3))
            return rates

    calibrate(Watching(), ["knob"], PRECODER, [drops_of(WIDE)], Trial(500, 0, layer_bits=3))
    assert seen == {500, 6}


def test_a_precoder_is_paid_for_by_the_uses_that_are_run():
    network = replace(WIDE, ru_bits=(8, 8))
    scheme, drops = fh.scheme("cp_strong", network, entry_bits=16), drops_of(network)
    side = 4 * 4 * 16 + 16
    for uses in (48, 500):
        found = measure(scheme.with_settings(sharing=1), drops, uses=uses)["sum_rate"]
        assert found == pytest.approx([0.9 * (8 - side / uses)] * 2)
    found = measure(scheme, CarrierDrops.still(drops, fh.Carrier(blocks=2)), slots=3)["sum_rate"]
    assert found == pytest.approx([0.9 * (8 - side / (2 * 168 * 3))] * 2)


@pytest.mark.parametrize(
    ("blocks", "given", "expected"),
    [(None, None, 20e6), (1, None, 360e3), (4, None, 1440e3), (4, 5e6, 5e6)],
)
def test_the_noise_follows_the_carrier_unless_a_bandwidth_is_set(blocks, given, expected):
    network = fh.Network.of(rus=1, ru_antennas=1, ues=1, ue_antennas=1, streams=1, bits=8)
    channel = fh.channel(np.full((5, 1, 1, 1), 1e-5), normalization="physical", bandwidth_hz=given)
    sizes = {"carrier": fh.Carrier(blocks), "slots": 1} if blocks else {}
    found = fh.compare(["none"], network, channel, precoder="sum_rate", **sizes)["none"].sum_rate
    snr_db = 30 - 100 - (-174 + 10 * math.log10(expected) + 7)
    assert found.value == pytest.approx(math.log2(1 + 10 ** (snr_db / 10)), abs=0.2)


def test_no_scheme_can_average_a_white_error_away():
    network = fh.Network.of(rus=2, ru_antennas=2, ues=2, ue_antennas=1, streams=1, bits=8)
    flat = fh.gaussian_symbols(3, 2, 4)[:, None, :, None].expand(-1, 6, -1, -1, -1)
    drops = Drops.of(network, flat).with_error(0.0)
    known = drops.estimator(fh.Band(flat, torch.arange(3)), 0)
    assert not torch.allclose(2 * known.channel, flat[:, 0], atol=0.1)
    torch.testing.assert_close(known.mean_channel(6), known.channel)

    on_carrier = CarrierDrops.still(drops, fh.Carrier(blocks=6))
    _, groups = on_carrier.bands(next(on_carrier.slots(0, 1)), 0, 0)
    assert not torch.allclose(groups.channel[0], groups.channel[1], atol=0.1)
