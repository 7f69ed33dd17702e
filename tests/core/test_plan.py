"""A plan serves flat blocks and carriers alike, and takes each scheme as it is."""

import math
import time
from dataclasses import dataclass, field, replace

import pytest
import torch

import fronthaul as fh
from fronthaul.layout import Layout
from fronthaul.schemes.rivals.cp import CompressAndPrecode

NETWORK = fh.Network.of(rus=2, ru_antennas=4, ues=2, ue_antennas=2, streams=1, bits=24)
CARRIER = fh.Carrier(blocks=3, design_slots=2)
LAYOUTS = {"flat": {"uses": 336}, "carrier": {"carrier": CARRIER, "slots": 2}}
on_both_layouts = pytest.mark.parametrize("layout", LAYOUTS.values(), ids=LAYOUTS)


@dataclass(frozen=True)
class Half(fh.Scheme):
    def send(self, link, symbols):
        return fh.Transmission(link, 0.5 * link.precoder @ symbols, None)


@dataclass(frozen=True)
class Watcher(Half):
    seen: list = field(default_factory=list)

    def design(self, precoder, network, band):
        self.seen.append(precoder)
        return super().design(precoder, network, band)


def test_a_layout_cuts_a_carrier_into_its_groups():
    layout = Layout.of(CARRIER)
    uses = torch.arange(layout.uses).view(1, 1, -1)
    wide, narrow = layout.split(uses)
    assert wide[0, 0, 22:26].tolist() == [22, 23, 36, 37]
    assert narrow[0, 0, 10:14].tolist() == [34, 35, 60, 61]
    assert torch.equal(layout.join([wide, narrow]), uses)
    assert layout.drop_means(torch.tensor([[3.0], [6.0]])).item() == pytest.approx(4)


@on_both_layouts
def test_a_scheme_that_sends_half_the_amplitude_loses_6_db(layout):
    network = fh.Network.of(rus=1, ru_antennas=1, ues=1, ue_antennas=1, streams=1, bits=8)
    half, whole, _ = fh.compare([Half(), "none"], network, torch.ones(8, 1, 1, 1), **layout)
    snr = 1 / network.noise_var
    assert half.sum_rate.value == pytest.approx(math.log2(1 + snr / 4), abs=0.04)
    assert whole.sum_rate.value == pytest.approx(math.log2(1 + snr), abs=0.04)


@on_both_layouts
def test_a_design_gets_the_users_own_precoder(layout, rayleigh):
    precoder, scheme = fh.SumRatePrecoder(weights=[1, 2]), Watcher()
    fh.compare([scheme], NETWORK, rayleigh(NETWORK, 1), precoder=precoder, **layout)
    assert scheme.seen and all(each is precoder for each in scheme.seen)


def test_schemes_share_one_run_of_the_precoder(rayleigh):
    drops = []

    class Counting(fh.Precoder):
        def design(self, network, channel, distortion):
            drops.append(len(channel))
            return fh.MmsePrecoder()(network, channel)

    fh.compare([Half(), "none"], NETWORK, rayleigh(NETWORK, 3), precoder=Counting())
    assert drops.count(3) == 1


def test_cp_keeps_nothing_of_a_carrier_but_its_settings(rayleigh):
    network, channel = replace(NETWORK, ru_bits=(6, 6)), rayleigh(NETWORK, 2)
    cp = fh.scheme("cp_strong", network, entry_bits=16)
    fitted = fh.compare([cp], network, channel, **LAYOUTS["carrier"])[0].fitted
    schemes = {"fitted": fitted, "twin": CompressAndPrecode(**fitted.settings())}
    reused, twin = fh.compare(schemes, network, channel)
    # Two resource blocks of the test's length share 4 × 2 entries and a gain.
    capped = 0.9 * (6 - (4 * 2 * 16 + 16) / (2 * 1008))
    assert reused.sum_rate.value == twin.sum_rate.value == pytest.approx(capped)
    other = replace(CARRIER, design_blocks=3)
    assert fh.compare([fitted], network, channel, carrier=other, slots=1)[0].fitted.sharing == 3


@on_both_layouts
def test_the_speed_counts_the_design_but_not_the_precoder(layout, rayleigh, monkeypatch):
    clock = [0.0]
    monkeypatch.setattr(time, "perf_counter", lambda: clock[0])

    class SlowPrecoder(fh.Precoder):
        def design(self, network, channel, distortion):
            clock[0] += 100
            return fh.MmsePrecoder()(network, channel)

    @dataclass(frozen=True)
    class SlowDesign(Half):
        def design(self, precoder, network, band):
            clock[0] += 3
            return super().design(precoder, network, band)

        def send(self, link, symbols):
            return replace(super().send(link, symbols), seconds=1.0)

    channel = rayleigh(NETWORK, 1)
    result = fh.compare([SlowDesign()], NETWORK, channel, precoder=SlowPrecoder(), **layout)[0]
    # On the carrier, each of the two slots sends two runs of groups.
    uses, sends = (2 * CARRIER.uses, 4) if "carrier" in layout else (336, 1)
    assert result.encode_uses_per_second == pytest.approx(uses / (3 + sends))


@on_both_layouts
def test_a_plan_does_not_bypass_what_a_subclass_replaces(layout, rayleigh):
    class Muted(fh.Quantizer):
        def encode(self, link, symbols):
            return super().encode(link, torch.randn_like(symbols))

    class Deaf(fh.SweepSearch):
        def __call__(self, codebook, problem, symbols):
            return super().__call__(codebook, problem, torch.randn_like(symbols))

    grid = fh.GridCodebook(NETWORK.radios)
    schemes = {
        "plain": fh.Quantizer(grid, fh.SweepSearch(), fh.Interference()),
        "quantizer": Muted(grid, fh.SweepSearch(), fh.Interference()),
        "search": fh.Quantizer(grid, Deaf(), fh.Interference()),
    }
    plain, *replaced = fh.compare(schemes, NETWORK, rayleigh(NETWORK, 1), **layout)
    assert plain.sum_rate.value > 5 and all(each.sum_rate.value < 0.2 for each in replaced)


@pytest.mark.parametrize("objective", [fh.OwnError(), fh.Interference()])
def test_samples_that_are_not_finite_are_refused(objective, block):
    class Broken(fh.NeuralCodebook):
        def lookup(self, ru, code, dtype):
            return super().lookup(ru, code, dtype) * torch.nan

    class Zeros(fh.Search):
        def __call__(self, codebook, problem, symbols):
            return fh.Code(torch.zeros(len(symbols), 48, symbols.shape[2], dtype=torch.uint8))

    with pytest.raises(fh.FronthaulError, match="not finite"):
        fh.Quantizer(Broken(NETWORK.radios), Zeros(), objective).encode(*block(NETWORK))
