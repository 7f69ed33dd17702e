"""What users hand to the public API: NumPy's types, finite alphabets, and faulty parts."""

import math
from dataclasses import dataclass

import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.study.catalog import check_ranges
from fronthaul.study.presets import preset, preset_files


def awgn_rate(symbols, snr_db):
    one = {"rus": 1, "ru_antennas": 1, "ues": 1, "ue_antennas": 1, "streams": 1, "bits": 8}
    link = fh.MmsePrecoder()(fh.Network.of(**one, snr_db=snr_db), np.ones((1, 1, 1, 1)))
    return fh.ue_rates(link, link.precoder.numpy() @ symbols, symbols).item()


def test_a_network_takes_numpy_and_pytorch_values(tmp_path):
    sizes = {
        "ru_antennas": torch.tensor([2, 3]),
        "ue_antennas": np.int64(2),
        "streams": [np.int8(1)],
    }
    network = fh.Network.of(
        rus=np.int64(2),
        ues=1,
        **sizes,
        bits=np.array([32, 64]),
        ru_power=np.ones(2),
        snr_db=np.float32(5),
    )
    assert network == fh.Network([2, 3], np.array([32, 64]), (0.5, 0.5), (2,), (1,), 5)
    fh.save_quantizer(fh.scheme("grid_mq", network), tmp_path / "stored")
    assert fh.load_quantizer(tmp_path / "stored").codebook.radios == network.radios
    with pytest.raises(fh.FronthaulError, match="lists of one length"):
        fh.Network((2, 3), (32,), (0.5, 0.5), (2,), (1,), 5)


def test_rates_take_numpy_arrays_and_refuse_other_shapes(unequal, block):
    link, symbols = block(unequal())
    transmit = link.precoder @ symbols
    from_numpy = fh.ue_rates(link, transmit.numpy().astype(complex), symbols.numpy()[..., ::1])
    assert torch.equal(from_numpy, fh.ue_rates(link, transmit, symbols))
    for wrong, cause in ((transmit.mT, r"must be \[3, 6, use\]"), (transmit * math.nan, "NaN")):
        with pytest.raises(fh.FronthaulError, match=cause):
            fh.ue_rates(link, wrong, symbols)


def test_qpsk_carries_at_most_two_bits_a_stream(unequal, block):
    link, _ = block(unequal(snr_db=50), precoder=fh.SumRatePrecoder())
    symbols = fh.qam_symbols(3, 3, 200, bits=2)
    rates = fh.ue_rates(link, link.precoder @ symbols, symbols)
    np.testing.assert_allclose(rates, [[4, 2]] * 3, atol=1e-3)


@pytest.mark.parametrize(("order", "snr_db"), [(2, -3), (4, 0), (8, 7), (16, 10), (256, 20)])
def test_an_alphabets_rate_is_its_simulated_mutual_information(order, snr_db):
    random = np.random.default_rng(0)
    if order in (2, 8):
        symbols = np.exp(2j * np.pi * random.integers(order, size=(1, 1, 20000)) / order)
    else:
        symbols = fh.qam_symbols(1, 1, 20000, bits=round(math.log2(order))).numpy()
    sent, noise = symbols.ravel(), 10 ** (-snr_db / 10)
    heard = sent + random.normal(size=(len(sent), 2)) @ [1, 1j] * (noise / 2) ** 0.5
    likely = np.exp(-(abs(heard[:, None] - np.unique(sent)) ** 2) / noise).mean(1)
    simulated = np.log2(np.exp(-(abs(heard - sent) ** 2) / noise) / likely).mean()
    assert awgn_rate(symbols, snr_db) == pytest.approx(simulated, abs=0.03)


def test_symbols_that_never_change_carry_nothing():
    assert awgn_rate(np.ones((1, 1, 50), complex), 20) == 0


@pytest.mark.parametrize("name", ["grid_mq", "bfp"])
@pytest.mark.parametrize(("value", "cause"), [(-1, "gave -1"), (999, "gave 999"), (0.5, "whole")])
def test_fields_out_of_range_are_refused(name, value, cause, unequal, block):
    built = fh.scheme(name, unequal(12))

    @dataclass(frozen=True)
    class Faulty(fh.Search):
        def __call__(self, codebook, problem, symbols):
            code = built.search(codebook, problem, symbols)
            fields = code.fields.to(torch.tensor(value).dtype)
            fields[-1, -1, -1] = value
            return fh.Code(fields, code.scales, code.power)

    with pytest.raises(fh.FronthaulError, match=cause):
        fh.Quantizer(built.codebook, Faulty(), built.objective).encode(*block(unequal(12)))


@pytest.mark.parametrize("name", sorted(preset_files("quantizer")))
def test_each_built_in_setting_is_checked_from_its_declaration(name):
    settings = preset("quantizer", name)
    check_ranges(settings)
    own = {key for key, value in settings.items() if not isinstance(value, dict)}
    for key in own - {"name", "training", "loss"}:
        with pytest.raises(fh.FronthaulError, match=f"quantizer.{key}=nonsense"):
            check_ranges(settings | {key: "nonsense"})
