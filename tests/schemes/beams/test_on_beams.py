"""Any codebook on beams."""

import numpy as np
import pytest
import torch

import fronthaul as fh
from fronthaul.schemes.beams.on_beams import OnBeams
from fronthaul.schemes.beams.on_beams_search import OnBeamsSearch

from .helpers import network, rate, rates, send_within_budgets


def on_beams(own, search, objective, **settings):
    codebook = OnBeams(own.radios, fh.GridCodebook, **settings)
    return fh.Quantizer(codebook, OnBeamsSearch(search), objective)


def test_a_wrapped_grid_on_all_beams_loses_nothing(unequal, block):
    link, symbols = block(unequal((70, 40, 100)), uses=1008)
    quantizer = on_beams(link.network, fh.RoundingSearch(), fh.OwnError(), beams=3, precision=2)
    sent = send_within_budgets(quantizer, link, symbols)
    torch.testing.assert_close(sent.transmit, sent.link.precoder @ symbols, atol=0.02, rtol=0)


def test_a_wrapped_grid_beats_the_grid_on_antennas_and_survives_a_file(block, tmp_path):
    link, symbols = block(network(ru_antennas=16, streams=1), uses=1008)
    quantizer = on_beams(link.network, fh.SweepSearch(), fh.Interference())
    quantizer = quantizer.with_settings(beams=np.int64(2), curve=0.6, sweeps=2)
    sent = send_within_budgets(quantizer, link, symbols)
    assert rates(sent, symbols).sum(1).mean() > rate("grid_mq", link, symbols) + 1
    fh.save_quantizer(quantizer, tmp_path / "codebook.safetensors")
    stored = fh.load_quantizer(tmp_path / "codebook.safetensors")
    assert (stored.codebook.inner.curve, stored.search.inner.sweeps) == (0.6, 2)
    assert stored.send(link, symbols).transmit.equal(sent.transmit)


def test_what_cannot_go_on_beams_is_refused(block):
    with pytest.raises(fh.FronthaulError, match="leaves no bit"):
        fh.scheme("neural_beam_mq", network(bits=1))
    with pytest.raises(fh.FronthaulError, match="cannot go on beams"):
        OnBeams(network(bits=100).radios, fh.BfpCodebook)
    with pytest.raises(fh.FronthaulError, match="3 beams in all for 4 streams"):
        fh.scheme("neural_beam_mq", network(), beams=1).encode(*block(network()))
