"""beam_mq and beam_vq on flat blocks, from symbols to bytes to samples."""

from dataclasses import dataclass, replace

import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.core.link import on_channel
from fronthaul.layout import Layout
from fronthaul.tensors import ru_power

from . import reference
from .helpers import CODINGS, network, rate, rates, send_within_budgets


@CODINGS
@pytest.mark.parametrize("name", ["beam_mq", "beam_vq"])
def test_any_symbols_fit_the_bits_and_the_power(name, entropy, unequal, block):
    link, gaussian = block(unequal((9, 1, 40)), uses=203, precoder=fh.SumRatePrecoder())
    quantizer = fh.scheme(name, link.network, entropy=entropy)
    spike = torch.zeros_like(gaussian)
    spike[:, 0, 5] = 1
    qpsk = torch.complex(gaussian.real.sign(), gaussian.imag.sign())
    kinds = (gaussian, qpsk, 1 + 0 * gaussian, 0 * gaussian, spike, gaussian**3)
    for symbols in (*kinds, 1e-12 * gaussian, 1e6 * gaussian):
        for uses in (1, 2, 7, 16, 50, 203):
            send_within_budgets(quantizer, link, symbols[..., :uses])


@CODINGS
def test_with_many_bits_any_symbols_arrive_as_without_quantization(entropy, block):
    link, gaussian = block(network(bits=200), uses=100)
    quantizer = fh.scheme("beam_vq", link.network, entropy=entropy)
    for symbols in (gaussian, 1 + 0 * gaussian, gaussian / 100):
        sent = send_within_budgets(quantizer, link, symbols)
        ideal = sent.link.precoder @ symbols
        assert (sent.transmit - ideal).norm() < 0.02 * ideal.norm()


@CODINGS
@pytest.mark.parametrize(
    "changes",
    [
        {"rus": 1, "ru_antennas": 1, "ues": 1, "streams": 1, "bits": 1},
        {"ru_antennas": 1, "streams": 1, "bits": 8192},
        {"rus": 1, "ru_antennas": 150, "ues": 9},
        {"snr_db": -60},
        {"snr_db": 60, "bits": 60},
    ],
)
def test_extreme_networks_with_silent_rus_and_ues(changes, entropy, rayleigh):
    own = network(**changes)
    channel, symbols = rayleigh(own, 4), fh.gaussian_symbols(4, own.streams, 120)
    channel[1, 0], channel[2, ..., : own.ru_antennas[0]], channel[3] = 0, 0, 0
    for precoder in (fh.MmsePrecoder(), fh.SumRatePrecoder()):
        for name in ("beam_mq", "beam_vq"):
            quantizer = fh.scheme(name, own, entropy=entropy)
            found = rates(send_within_budgets(quantizer, precoder(own, channel), symbols), symbols)
            assert found.isfinite().all() and found[0].sum() > 0


def test_one_link_comes_close_to_the_rate_distortion_bound():
    """With one antenna at each end and no noise, the bound is the fronthaul's bits."""
    own = network(rus=1, ru_antennas=1, ues=1, ue_antennas=1, streams=1, bits=6, snr_db=60)
    link, symbols = fh.MmsePrecoder()(own, np.ones((4, 1, 1, 1))), fh.gaussian_symbols(4, 1, 4000)
    assert 6 - 0.2 < rate("beam_mq", link, symbols) < 6
    # Max's quantizer of 8 levels has the relative error 0.03454.
    assert rate("beam_mq", link, symbols, entropy=False) == pytest.approx(
        -np.log2(0.03454), abs=0.12
    )


@pytest.mark.parametrize("precoder", [fh.MmsePrecoder(), fh.SumRatePrecoder()])
@pytest.mark.parametrize("changes", [{}, {"rus": 8, "ru_antennas": 2, "streams": 1, "bits": 2}])
def test_beam_mq_beats_transform_coding_and_the_grid(changes, precoder, block):
    for uses in (168, 1008):
        link, symbols = block(network(**changes), uses, drops=6, precoder=precoder)
        rivals = (rate(name, link, symbols) for name in ("beam_vq", "grid_mq"))
        assert rate("beam_mq", link, symbols) > max(rivals)


def test_short_blocks_get_fewer_and_coarser_beams(block):
    link, symbols = block(network(), uses=4000)
    quantizer = fh.scheme("beam_mq", link.network)
    short, long = (
        quantizer.search(quantizer.codebook, quantizer.objective(link), symbols[..., :uses]).beams
        for uses in (40, 4000)
    )
    assert short.count.sum() < long.count.sum()
    assert (short.precision[..., 0] < long.precision[..., 0]).all()


@CODINGS
@pytest.mark.parametrize("name", ["beam_mq", "beam_vq"])
def test_kernels_agree_with_pytorch(name, entropy, unequal, rayleigh):
    own = unequal((9, 6, 14))
    doubt = 0.01 * torch.rand(2, own.ues, own.rus)
    link = fh.SumRatePrecoder(weights=[1, 2])(own, rayleigh(own, 2), 0.0, doubt)
    quantizer, symbols = fh.scheme(name, own, entropy=entropy), fh.gaussian_symbols(2, 3, 70)
    plan = quantizer.plan(link, Layout.blocks(2, 70))
    draft, gain, _ = plan.solve(symbols)
    found, power = reference.quantize(symbols, plan.coder.feedback, plan.coder.first[1])
    plain = quantizer.codebook.pack(replace(draft.code(), coefficients=found), torch.tensor(gain))
    fast = quantizer.encode(link, symbols).payloads
    assert all(a.equal(b) for a, b in zip(fast, plain, strict=True))
    np.testing.assert_allclose(draft.power, power, rtol=1e-5)


def test_the_design_predicts_each_rus_power(block):
    link, symbols = block(network(), uses=20_000, drops=2, precoder=fh.SumRatePrecoder())
    quantizer = fh.scheme("beam_mq", link.network)
    problem, frame = (
        quantizer.objective(link),
        quantizer.frame(link.network, Layout.blocks(2, 20_000)),
    )
    spent = quantizer.codebook.samples(quantizer.search(quantizer.codebook, problem, symbols))
    predicted = quantizer.search.design(problem, frame).power
    np.testing.assert_allclose(ru_power(spent, link.network.ru_antennas), predicted, rtol=0.05)


def test_refitting_raises_the_rate_and_keeps_the_ues_weights(block):
    own = network(bits=5, snr_db=25)
    link, symbols = block(own, 500, drops=8, precoder=fh.SumRatePrecoder())
    assert rate("beam_mq", link, symbols) > rate("beam_mq", link, symbols, refit=False)
    favoured = fh.SumRatePrecoder(weights=[3, 1])(own, link.channel)
    first, second = rates(fh.scheme("beam_mq", own).send(favoured, symbols), symbols).mean(0)
    assert first > 2 * second


def test_allowing_for_channel_errors_raises_the_rate(rayleigh):
    own = network(rus=4, ru_antennas=2, ues=4, ue_antennas=1, streams=1, bits=16, snr_db=30)
    # The DU knows the first RU's channels badly, and the others' well.
    doubt = torch.tensor([0.5, 0, 0, 0]).expand(20, 4, 4)
    spread = doubt.repeat_interleave(2, 2)[:, :, None]
    known = rayleigh(own, 20) * (1 - spread).sqrt()
    true, symbols = known + rayleigh(own, 20, 1) * spread.sqrt(), fh.gaussian_symbols(20, 4, 500)
    link, found = fh.SumRatePrecoder()(own, known, 0.0, doubt), []
    for each in (link, replace(link, uncertainty=None)):
        sent = fh.scheme("beam_mq", own).send(each, symbols)
        found.append(fh.ue_rates(on_channel(sent.link, true, local=False), sent.transmit, symbols))
    assert found[0].sum() > 1.1 * found[1].sum()


@CODINGS
def test_damaged_blocks_are_refused_or_decode_to_finite_samples(entropy, block):
    link, symbols = block(network(), uses=80, drops=1)
    quantizer, random, refused = (
        fh.scheme("beam_mq", link.network, entropy=entropy),
        np.random.default_rng(0),
        0,
    )
    sound = quantizer.encode(link, symbols).payloads[0]
    for trial in range(400):
        payload = sound.clone()
        if trial % 2:
            payload[0, random.integers(payload.shape[1])] ^= 1 << int(random.integers(8))
        else:
            payload[0] = torch.from_numpy(random.integers(256, size=payload.shape[1]))
        try:
            assert quantizer.codebook.decode(0, payload, 80).isfinite().all()
        except fh.FronthaulError as error:
            assert "damaged" in str(error)
            refused += 1
    # Any value of a fixed-length field is a valid one, so only damaged headers show there.
    assert refused > (280 if entropy else 170)


def test_settings_that_transform_coding_would_ignore_are_refused(block):
    with pytest.raises(fh.FronthaulError, match="rounds=30"):
        fh.scheme("beam_vq", network(), rounds=30).encode(*block(network()))


@dataclass(frozen=True)
class Zeros(fh.Search):
    def __call__(self, codebook, problem, symbols):
        fields = sum(len(codebook.field_bits(ru)) for ru in range(len(codebook.radios)))
        return fh.Code(torch.zeros(len(symbols), fields, symbols.shape[2], dtype=torch.int32))


def test_another_search_is_refused_with_advice(block):
    link, symbols = block(network())
    quantizer = replace(fh.scheme("beam_mq", link.network), search=Zeros())
    with pytest.raises(fh.FronthaulError, match="needs the code of a BeamSearch"):
        quantizer.encode(link, symbols)
    carrier = fh.Carrier(blocks=1)
    du = fh.CarrierEncoder(quantizer, fh.MmsePrecoder(), link.network, carrier)
    du.prepare(link.channel[:1])
    with pytest.raises(fh.FronthaulError, match="needs the code of a BeamSearch"):
        du.encode(fh.gaussian_symbols(link.network.streams, 14, carrier.subcarriers))


@CODINGS
@pytest.mark.parametrize("uses", [40, 200])
def test_a_draft_is_not_changed_by_later_calls(entropy, uses, block):
    link, symbols = block(network(), uses)
    quantizer = fh.scheme("beam_mq", link.network, entropy=entropy)
    plan = quantizer.plan(link, Layout.blocks(len(symbols), uses))
    draft, gain, _ = plan.solve(symbols)
    payloads, samples = draft.pack(gain), quantizer.codebook.samples(draft.code())
    plan.encode(symbols.flip(2))
    draft.pack(gain / 2)
    assert quantizer.codebook.samples(draft.code()).equal(samples)
    for found in (payloads, draft.pack(gain), plan.encode(symbols, slot=3).payloads):
        expected = quantizer.encode(link, symbols).payloads
        assert all(np.array_equal(a, b) for a, b in zip(found, expected, strict=True))


def test_a_block_of_the_wrong_length_is_refused(block):
    link, symbols = block(network(), uses=80)
    quantizer = fh.scheme("beam_mq", link.network)
    with pytest.raises(fh.FronthaulError, match="needs 120 bytes for 80 channel uses, not 119"):
        quantizer.codebook.decode(0, quantizer.encode(link, symbols).payloads[0][:, 1:], 80)
