import gc
import math
import tracemalloc
from dataclasses import dataclass, field

import numpy as np
import pytest
import scipy.special
import torch

import fronthaul as fh
from fronthaul.channels import tr38901
from fronthaul.channels.drops import Drops
from fronthaul.channels.site import Site
from fronthaul.channels.slots import CarrierDrops
from fronthaul.evaluation.evaluate import evaluate
from fronthaul.evaluation.slot_metrics import slot_metrics
from fronthaul.evaluation.trial import Trial
from fronthaul.symbols import complex_normal

NETWORK = fh.Network.of(rus=2, ru_antennas=4, ues=2, ue_antennas=2, streams=1, bits=24)
CARRIER = fh.Carrier(blocks=3, design_slots=2)


@dataclass(frozen=True)
class Noisy(fh.Scheme):
    def send(self, link, symbols):
        ideal = link.precoder @ symbols
        noise = torch.randn_like(ideal) * ideal.abs().square().mean().sqrt()
        return fh.Transmission(link, 0.7 * (ideal + 0.1 * noise), bits=8)


@pytest.mark.parametrize("local", [False, True])
def test_the_rate_of_one_slot_is_unbiased(local):
    network = fh.Network.of(
        rus=2, ru_antennas=8, ues=4, ue_antennas=4, streams=[2, 2, 2, 1], bits=8, snr_db=25
    )
    random, groups = np.random.default_rng(0), 600
    channel = complex_normal(random, 1, 2, 4, 4, 16) / 4
    linear = fh.MmsePrecoder()(network, 4 * channel[:, 0]).precoder[0]
    shaping = complex_normal(random, 16, 16) / 100
    symbols = complex_normal(random, groups, 7, 168)
    transmit = linear @ symbols + shaping @ complex_normal(random, groups, 16, 168)
    found = slot_metrics(network, channel.expand(groups, -1, -1, -1, -1), transmit, symbols, local)

    exact = 0
    for own, h in zip(np.split(np.arange(7), [2, 4, 6]) * 2, channel.flatten(0, 2), strict=True):
        heard = (h @ torch.cat((linear, shaping), 1)).numpy().astype(complex)
        combiner = heard[:, own] if local else np.eye(4)
        for sign, part in ((1, heard), (-1, np.delete(heard, own, 1))):
            covariance = part @ part.conj().T + network.noise_var * np.eye(4)
            exact += (
                sign * np.log2(np.linalg.det(combiner.conj().T @ covariance @ combiner).real) / 2
            )
    rates = found.rates.sum(1)
    assert (
        rates.mean().item() == pytest.approx(exact, abs=0.04) and rates.std() / groups**0.5 < 0.02
    )
    evm = (found.powers[0, 0] / found.powers[0, 1]).sqrt()
    assert evm.item() == pytest.approx((shaping.norm() / linear.norm()).item(), rel=0.01)


def test_one_antenna_in_closed_form():
    network = fh.Network.of(
        rus=1, ru_antennas=1, ues=1, ue_antennas=1, streams=1, bits=8, snr_db=20
    )
    gains = np.random.default_rng(0).uniform(0.8, 1.2, 36)
    channel = fh.channel(np.tile(gains[:, None, None, None], (8, 1, 1, 1, 1)), normalization="none")
    (result,) = fh.compare([Noisy()], network, channel, carrier=CARRIER, slots=3)
    signal = 0.49 * gains**2
    assert result.sum_rate.value == pytest.approx(
        np.log2(1 + signal / (0.01 * signal + 0.01)).mean(), abs=0.02
    )
    assert (result.antenna_evm.value, result.ue_evm.value) == pytest.approx((0.1, 0.1), rel=0.03)
    assert result.fronthaul_bits == 8
    assert 1 < result.fronthaul_gbps / (8e-9 * 36 * 14 / 0.5e-3) < 1.1


def test_a_flat_carrier_gives_the_rates_and_bits_of_a_flat_block(rayleigh):
    schemes = [
        fh.scheme("grid_mq", NETWORK).with_settings(curve=0, load=1.25, caution=1, distortion=0)
    ]
    channel, schemes = rayleigh(NETWORK, 6), [*schemes, "none"]
    flat = fh.compare(schemes, NETWORK, channel, precoder="sum_rate", uses=336)
    wide = fh.compare(schemes, NETWORK, channel, precoder="sum_rate", carrier=CARRIER, slots=2)
    for one, other in zip(flat, wide, strict=True):
        assert other.sum_rate.value == pytest.approx(one.sum_rate.value, rel=0.015)
    # Two groups, each with a gain and four scales in every slot.
    assert wide[0].fronthaul_bits == pytest.approx(24 + 2 * 40 / (3 * 168))


def test_the_encoder_sends_what_was_scored(run, tmp_path):
    sizes = ("carrier=20mhz", "carrier.blocks=3", "carrier.slots=2", "drops.test=1")
    run(*sizes, "quantizer=grid_mq", "save_signals=true")
    signals = np.load(tmp_path / "run/signals.npz")
    network = fh.Network.of(rus=3, ru_antennas=2, ues=2, ue_antennas=2, streams=1, bits=6)
    quantizer = fh.load_quantizer(tmp_path / "run/codebook.safetensors")
    du, ru = (fh.CarrierEncoder(quantizer, fh.MmsePrecoder(), network, CARRIER) for _ in range(2))
    with pytest.raises(fh.FronthaulError, match="call prepare"):
        du.encode(signals["symbols"][0, 0, :, 0])
    du.prepare(signals["channel"][0, 0])
    for symbols, transmit in zip(signals["symbols"][0], signals["transmit"][0], strict=True):
        payload = bytes(du.encode(symbols[:, 0])[1])
        np.testing.assert_array_equal(ru.decode(1, payload), transmit[2:4])
    with pytest.raises(fh.FronthaulError, match="bytes for a slot"):
        ru.decode(1, payload[1:])
    with pytest.raises(fh.FronthaulError, match=r"must be \(2, 14, 36\)"):
        du.encode(symbols[:, 0, :7])


@dataclass(frozen=True)
class Hoarder(Noisy):
    hoard: list = field(default_factory=list)

    def send(self, link, symbols):
        self.hoard.append(symbols.clone())
        return super().send(link, symbols)


def held_bytes():
    """tracemalloc sees what Python and NumPy hold, but not PyTorch's tensors."""
    gc.collect()
    storages = [each.untyped_storage() for each in gc.get_objects() if type(each) is torch.Tensor]
    tensors = {storage.data_ptr(): storage.nbytes() for storage in storages}
    return sum(tensors.values()) + tracemalloc.get_traced_memory()[0]


@pytest.mark.parametrize(("scheme", "leaks"), [("uniform", 0), ("cat_b_mq", 0), (Hoarder(), 1)])
def test_memory_does_not_grow_with_the_slots(scheme, leaks, rayleigh):
    scheme = scheme if leaks else fh.scheme(scheme, NETWORK)
    carrier, first, last, held = fh.Carrier(blocks=12, design_slots=2), 3, 23, []

    def observe(slot, *_):
        if slot.number == 0:  # Before the plan that is held at the first count.
            tracemalloc.start()
        if slot.number in (first, last):
            held.append(held_bytes())

    drops = CarrierDrops.still(Drops.of(NETWORK, rayleigh(NETWORK, 1)), carrier)
    try:
        evaluate([scheme], fh.MmsePrecoder(), drops, Trial(slots=last + 1), observe)
    finally:
        tracemalloc.stop()
    symbols_of_all_slots = (last - first) * NETWORK.streams * carrier.uses * 8
    assert (held[1] - held[0]) / symbols_of_all_slots == pytest.approx(leaks, abs=0.2)


def test_the_channel_ages_as_fast_as_the_ues_move():
    network = fh.Network.of(rus=4, ru_antennas=2, ues=8, ue_antennas=1, streams=1, bits=8)

    def slots(speed, count):
        site, random = Site(ue_speed_kmh=speed), np.random.default_rng(0)
        return torch.stack(list(tr38901.draw_slots(site, network, CARRIER, count, random)))

    still, slow, fast = slots(0, 3), slots(15, 23), slots(30, 12)
    assert torch.equal(still[0], still[2]) and not torch.equal(still[0, 0], still[0, -1])
    # The later slots are drawn one by one, and must continue the first.
    torch.testing.assert_close(slow[::2], fast, rtol=0, atol=1e-3 * fast.abs().max())
    unit = fast / fast.abs().square().mean((0, 1), keepdim=True).sqrt()
    turn = 2 * math.pi * 30 / 3.6 / 3e8 * 3.5e9 * 5 * CARRIER.slot_seconds
    likeness = (unit[5:] * unit[:-5].conj()).real.mean().item()
    assert likeness == pytest.approx(scipy.special.j0(turn), abs=0.15)


def test_old_knowledge_and_wide_groups_cost_rate():
    def rate(speed, **sharing):
        carrier, channel = fh.Carrier(blocks=24, **sharing), fh.channel("umi", ue_speed_kmh=speed)
        options = {"precoder": "sum_rate", "carrier": carrier, "slots": 6, "drops": 1}
        return fh.compare(["none"], NETWORK, channel, **options)[0].sum_rate.value

    still = rate(0)
    assert rate(0, design_blocks=24) < 0.97 * still and rate(60) < 0.9 * still
    assert rate(60, design_slots=1) > 0.93 * still


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ("quantizer=neural_mq scenario.bits=64", "too slow for a carrier"),
        ("coded.enabled=true", "set coded.enabled=false"),
        ("references=[cut_set]", "set references=[]"),
        ("evaluation.uses=100", "set carrier.slots instead"),
        ("carrier.beam_blocks=3", "such as carrier.beam_blocks=4"),
        ("carrier.blocks=0", "carrier.blocks=0 must be"),
        ("+carrier.width=3", "no setting carrier.width"),
        (
            "channel=file channel.path=H.npy channel.axes=drop-freq-ue-rx-ru-tx",
            "carrier.blocks=2 if",
        ),
    ],
)
def test_what_cannot_run_on_a_carrier_is_refused(overrides, cause, run, capsys):
    np.save("H.npy", np.ones((1, 24, 2, 2, 3, 2), complex))
    with pytest.raises(SystemExit):
        run("carrier=20mhz", "quantizer=none", *overrides.split())
    assert cause in capsys.readouterr().err
