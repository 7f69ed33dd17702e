"""Block floating point sends no gain, so `scaling` and `passes` must act on the samples."""

import pytest
import torch

import fronthaul as fh
from fronthaul.layout import Layout
from fronthaul.tensors import budget_use

LAYOUTS = [Layout.blocks(3, 840), Layout.of(fh.Carrier(blocks=5))]


@pytest.fixture(scope="module")
def send(three_rus, rayleigh):
    """Send one slot on a link whose first RU is weak, and whose precoder leaves it half idle."""
    channel = rayleigh(three_rus)
    channel[..., :4] *= 0.6
    link = fh.MmsePrecoder()(three_rus, channel)
    link.precoder[:, :4] *= 0.7

    def send(name, layout, **settings):
        quantizer = fh.scheme(name, three_rus, **settings)
        if layout.carrier:
            quantizer = quantizer.on_carrier(three_rus, layout.carrier)
        symbols = fh.gaussian_symbols(layout.drops, three_rus.streams, layout.uses)
        return quantizer.plan(link, layout).send(symbols).transmit

    return send


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("name", ["bfp", "bfp_mq"])
def test_per_ru_brings_every_ru_to_its_budget(name, layout, send, three_rus):
    # One round leaves the RUs uneven. With more, the design itself evens them out.
    settings = {"rounds": 1} if name == "bfp_mq" else {}
    common, own = (
        budget_use(three_rus, send(name, layout, scaling=scaling, **settings))
        for scaling in ("common", "per_ru")
    )
    assert common.amin(1).max() < 0.85
    assert 0.95 < own.min() <= own.max() <= 1 + 1e-5


@pytest.mark.parametrize("layout", LAYOUTS)
def test_passes_even_out_the_rus(layout, send, three_rus):
    one, five = (
        budget_use(three_rus, send("bfp_mq", layout, passes=passes, rounds=1)) for passes in (1, 5)
    )
    assert (five.amin(1) > one.amin(1) + 0.1).all()
    assert five.max() <= 1 + 1e-5


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("setting", [{"scaling": "per_ru"}, {"passes": 5}])
def test_the_settings_act_after_all_rounds_of_the_design_too(setting, layout, send):
    # With more bits, the rounds alone settle on the prices that further passes would find.
    changed, usual = (send("bfp_mq", layout, width=2, **given) for given in (setting, {}))
    assert not torch.equal(changed, usual)


def test_passes_are_design_work_and_add_no_operations(three_rus):
    one, five = (fh.scheme("bfp_mq", three_rus, passes=passes) for passes in (1, 5))
    assert five.operations(three_rus) == one.operations(three_rus) == 2 * 2 * 32 * 8


@pytest.mark.parametrize("layout", LAYOUTS)
def test_passes_that_can_do_nothing_give_a_warning(layout, send):
    with pytest.warns(UserWarning, match="passes=3 has no effect on bfp,"):
        assert torch.equal(send("bfp", layout, passes=3), send("bfp", layout))
