import json
from pathlib import Path

import numpy as np
import pytest
import torch
from safetensors import safe_open

import fronthaul as fh
from fronthaul.channels.drops import Band
from fronthaul.cli import decode
from fronthaul.core.problem import unquantized
from fronthaul.formats.codebook import codebook_id, read_codebook
from fronthaul.layout import Layout
from fronthaul.schemes.oran.spatial import SpatialSearch
from fronthaul.schemes.oran.spatial_beams import best_beams
from fronthaul.schemes.oran.wire.receiver import read_pcap

FIXTURES = Path(__file__).parents[2] / "fixtures"
NAMES = ["cat_b_bfp", "cat_b_modcomp", "cat_b_mq"]


def error_db(sent, symbols):
    ideal = sent.link.precoder @ symbols
    return 20 * ((sent.transmit - ideal).norm() / ideal.norm()).log10().item()


@pytest.mark.parametrize("width", [6, 9, 12])
def test_layers_gain_6_db_for_each_bit(width, three_rus, block):
    link, symbols = block(three_rus, 600)
    sent = fh.scheme("cat_b_bfp", three_rus, width=width, weight_width=16).send(link, symbols)
    assert error_db(sent, symbols) == pytest.approx(5 - 6.02 * width, abs=1.5)
    assert sent.bits == 4 * (1 + 32 + 50 * (3 * width + 1)) * 8 / 600


def test_modulation_compression_loses_nothing_of_any_qam(three_rus, block):
    link, _ = block(three_rus)
    symbols = torch.cat([fh.qam_symbols(3, 1, 50, bits) for bits in (2, 4, 6, 8)], 1)
    sent = fh.scheme("cat_b_modcomp", three_rus, weight_width=16).send(link, symbols)
    # What is left is the rounding of an 11-bit scaler.
    assert error_db(sent, symbols) < -60


def test_modulation_compression_rounds_other_symbols_as_max_would(three_rus, block):
    link, symbols = block(three_rus, 2000)
    sent = fh.scheme("cat_b_modcomp", three_rus).send(link, symbols)
    # Max (1960): 16 even levels leave 0.01154 of a Gaussian's variance.
    assert error_db(sent, symbols) == pytest.approx(10 * np.log10(0.01154), abs=0.3)


def test_modulation_compression_is_tested_on_its_points_and_capped(unequal):
    network = unequal(snr_db=50)
    quantizer = fh.scheme("cat_b_modcomp", network, modulation_bits=4)
    points = quantizer.test_symbols(fh.gaussian_symbols(1, 1, 16000)).numpy()
    points, counts = np.unique((points * 10**0.5).round(3), return_counts=True)
    assert set(points) == {complex(i, q) for i in (-3, -1, 1, 3) for q in (-3, -1, 1, 3)}
    assert abs(counts - 1000).max() < 130
    for carrier in (None, fh.Carrier(blocks=2)):
        result = fh.compare(
            [quantizer], network, "rayleigh", precoder="sum_rate", drops=2, carrier=carrier
        )
        assert result["cat_b_modcomp"].sum_rate.value == pytest.approx(3 * 4, abs=0.01)
    with pytest.raises(fh.FronthaulError, match="cat_b_bfp"):
        fh.compare([quantizer], network, "rayleigh", drops=2, coded=True)


def test_one_rus_beams_are_the_best_that_gradient_descent_finds(block):
    network = fh.Network.of(rus=2, ru_antennas=[6, 2], ues=4, ue_antennas=1, streams=1, bits=8)
    problem = fh.Interference()(block(network, drops=1)[0])
    price = problem.penalty[0].double().repeat_interleave(torch.tensor([6, 2]))
    response, target = problem.response[0].cdouble() / price.sqrt(), problem.target[0].cdouble()

    def cost(beams):
        heard = response @ torch.block_diag(torch.linalg.qr(beams).Q, torch.eye(2).cdouble())
        return (
            (target.mH @ torch.linalg.solve(heard @ heard.mH + torch.eye(4), target)).trace().real
        )

    free = unquantized(problem, problem.penalty)[0, :6, :2].clone().requires_grad_()
    optimizer = torch.optim.LBFGS([free], max_iter=300, line_search_fn="strong_wolfe")

    def step():
        optimizer.zero_grad()
        (value := cost(free).log()).backward()
        return value

    optimizer.step(step)
    found = best_beams(problem, (2, 2)).vectors[0, 0].mT
    assert cost(found).item() == pytest.approx(cost(free).item(), rel=1e-3)


def test_shaping_moves_the_error_from_the_ues_to_the_antennas():
    network = fh.Network.of(rus=4, ru_antennas=8, ues=4, ue_antennas=2, streams=1, bits=64)
    schemes = {str(n): fh.scheme("cat_b_mq", network, width=5, shaping=n) for n in (0.01, 0.8)}
    results = fh.compare(
        schemes, network, "rayleigh", drops=2, carrier=fh.Carrier(blocks=2), slots=1
    )
    rounded, shaped = (results[name] for name in schemes)
    assert shaped.ue_evm.value < 0.85 * rounded.ue_evm.value
    assert shaped.antenna_evm.value > rounded.antenna_evm.value


def test_half_the_gbps_keep_98_percent_of_the_rate():
    network = fh.Network.of(rus=4, ru_antennas=16, ues=4, ue_antennas=4, streams=2, bits=64)
    names, carrier = ["cat_b_bfp", "cat_b_mq"], fh.Carrier(blocks=6)
    results = fh.compare(
        names, network, "umi", precoder="sum_rate", drops=2, carrier=carrier, slots=1
    )
    deployed, joint = (results[name] for name in names)
    assert joint.sum_rate.value >= 0.98 * deployed.sum_rate.value
    assert joint.fronthaul_gbps <= 0.5 * deployed.fronthaul_gbps
    # TS 38.104 allows 3.5% for 256-QAM.
    assert joint.antenna_evm.value < 0.035


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("uses", [1, 25])
def test_dead_links_and_short_blocks_stay_within_the_budgets(name, uses, three_rus, rayleigh):
    channel = rayleigh(three_rus)
    channel[0, :, :, :4], channel[1, 0] = 0, 0
    quantizer, band = fh.scheme(name, three_rus), Band(channel[:, None], torch.arange(3))
    link = quantizer.design(fh.SumRatePrecoder(), three_rus, band)
    sent = quantizer.send(link, fh.gaussian_symbols(3, 4, uses)).transmit.numpy()
    power = np.add.reduceat((abs(sent) ** 2).mean(2), [0, 4, 12], 1) / three_rus.ru_power
    assert ((power.max(1) > 0.5) & (power.max(1) <= 1 + 1e-5)).all()


@pytest.mark.parametrize("name", NAMES)
def test_the_bytes_are_those_of_the_code_and_spend_the_power_that_is_counted(
    name, three_rus, block
):
    (link, symbols), quantizer = block(three_rus, 300), fh.scheme(name, three_rus)
    draft = quantizer.plan(link, Layout.blocks(len(symbols), 300)).coder(symbols)
    code, ones = draft.code(), np.ones_like(draft.budget_use)
    for fused, packed in zip(
        draft.pack(ones), quantizer.codebook.pack(code, torch.tensor(ones)), strict=True
    ):
        np.testing.assert_array_equal(fused, packed)
    samples = quantizer.codebook.samples(code).split(three_rus.ru_antennas, 1)
    spent = torch.stack([own.abs().square().mean((1, 2)) for own in samples], 1)
    np.testing.assert_allclose(draft.budget_use, spent, rtol=1e-4)


@pytest.mark.parametrize(
    ("rus", "antennas", "layers", "beams"),
    [(4, 16, 8, 4), (2, 16, 8, 8), (100, 4, 40, 4), (1, 4, 1, 1)],
)
def test_the_default_beams(rus, antennas, layers, beams):
    network = fh.Network.of(
        rus=rus, ru_antennas=antennas, ues=layers, ue_antennas=1, streams=1, bits=8
    )
    assert SpatialSearch().stream_counts(network) == (beams,) * rus


def test_bad_settings_name_the_way_out(three_rus, block):
    with pytest.raises(fh.FronthaulError, match=r"quantizer\.beams=2 or more"):
        fh.scheme("cat_b_mq", three_rus, beams=1).send(*block(three_rus))
    with pytest.raises(fh.FronthaulError, match="need a gain"):
        fh.scheme("cat_b_bfp", three_rus, scaling="per_ru")
    with pytest.raises(fh.FronthaulError, match="modulation_bits=7"):
        fh.scheme("cat_b_modcomp", three_rus, modulation_bits=7)
    with pytest.raises(fh.FronthaulError, match="for each stream"):
        fh.scheme("cat_b_bfp", three_rus).codebook.decode(0, torch.zeros(1, 37).byte(), 12)


def test_a_search_that_chooses_no_weights_is_refused(three_rus):
    codebook = fh.scheme("cat_b_bfp", three_rus).codebook
    with pytest.raises(fh.FronthaulError, match="chooses no weights"):
        fh.Quantizer(codebook, fh.SweepSearch(), fh.Interference())


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize("carrier", [None, fh.Carrier(blocks=3)])
def test_a_subclass_of_quantizer_does_what_the_quantizer_does(name, carrier, three_rus):
    class Mine(fh.Quantizer):
        pass

    built = fh.scheme(name, three_rus)
    mine = Mine(built.codebook, built.search, built.objective)
    options = {"carrier": carrier, "slots": 1} if carrier else {"uses": 48}
    ours, theirs = fh.compare([built, mine], three_rus, "rayleigh", drops=2, **options)
    assert type(built) is fh.Quantizer and type(theirs.fitted) is Mine
    assert theirs.sum_rate.value == ours.sum_rate.value > 10
    assert theirs.fronthaul_bits == ours.fronthaul_bits


def test_a_subclass_keeps_its_own_steps(three_rus, block):
    class Quiet(fh.Quantizer):
        def decode(self, encoding):
            return super().decode(encoding) / 2

    built, (link, symbols) = fh.scheme("cat_b_mq", three_rus), block(three_rus)
    plan = Quiet(built.codebook, built.search, built.objective).plan(link, Layout.blocks(3, 37))
    assert torch.equal(2 * plan.send(symbols).transmit, built.send(link, symbols).transmit)


@pytest.mark.parametrize("name", ["cat_b_bfp", "cat_b_mq"])
def test_a_search_can_be_called_by_itself(name, three_rus, block):
    quantizer, (link, symbols) = fh.scheme(name, three_rus), block(three_rus)
    problem = fh.OwnError()(link)
    search = quantizer.search.with_settings(beams=4)
    samples = quantizer.codebook.samples(search(quantizer.codebook, problem, symbols))
    ideal = problem.ideal @ symbols
    assert (samples - ideal).norm() < 0.02 * ideal.norm()


def test_the_streams_make_up_for_coarse_weights(three_rus, block):
    link, symbols = block(three_rus, 200, precoder=fh.SumRatePrecoder())

    def loss(name):
        sent = [fh.scheme(name, three_rus, weight_width=n).send(link, symbols) for n in (16, 4)]
        fine, coarse = (fh.ue_rates(own.link, own.transmit, symbols).sum() for own in sent)
        return 1 - coarse / fine

    assert loss("cat_b_mq") < 0.25 * loss("cat_b_bfp")


def test_a_stored_bfp_codebook_keeps_its_id():
    stored = read_codebook(FIXTURES / "v1/bfp/codebook.safetensors")
    assert codebook_id(stored.codebook()) == stored.id


def decode_from_the_docs(folder):
    """A decoder that follows docs/formats.md, and shares no code with the package."""
    with safe_open(folder / "codebook.safetensors", "np") as file:
        decoder = json.loads(file.metadata()["decoder"])
    settings, antennas, power = (
        decoder["settings"],
        *(decoder["radios"][key][1] for key in ("antennas", "power")),
    )
    content = (folder / "ru1.fhq").read_bytes()
    drops, uses = np.frombuffer(content, "<u4", 2, 8).tolist()
    text, at = "".join(f"{byte:08b}" for byte in content[36:]), 0

    def number(bits):
        nonlocal at
        at += bits
        return int(text[at - bits : at], 2)

    def pairs(count, width):
        nonlocal at
        values = np.array([number(width) for _ in range(2 * count)])
        at += -at % 8
        return (values - (values >> width - 1 << width)).reshape(-1, 2) @ [1, 1j]

    def stream():
        weights = 2.0 ** (number(8) - 15) * pairs(antennas, settings["weight_width"])
        if decoder["kind"] == "bfp_streams":
            blocks = [2 ** number(8) * pairs(12, settings["width"]) for _ in range(0, uses, 12)]
            return np.outer(weights, np.concatenate(blocks)[:uses])
        shift, exponent, mantissa = number(1), number(4), number(11)
        width = settings["modulation_bits"] // 2
        points = pairs(-(-uses // 12) * 12, width)[:uses] + shift * (0.5 + 0.5j)
        return np.outer(weights, points * 2**0.5 * mantissa * 2.0 ** (5 - width - exponent))

    samples = np.zeros((drops, antennas, uses), complex)
    while at < len(text):
        drop = at * drops // len(text)
        samples[drop] += stream()
    if "sample_dbfs" in settings:
        return samples * (power / antennas) ** 0.5 / (32768 * 10 ** (settings["sample_dbfs"] / 20))
    return samples * power**0.5 / 8192


@pytest.mark.parametrize("name", NAMES)
def test_stored_files_decode_as_they_did(name, three_rus, block, tmp_path):
    folder = FIXTURES / "category_b_v1" / name
    expected = np.load(folder / "ru1.npy")
    inputs = (folder / "codebook.safetensors", folder / "ru1.fhq")
    decode.main([*map(str, inputs), "-o", str(tmp_path / "now.npy")])
    for found in (np.load(tmp_path / "now.npy"), decode_from_the_docs(folder)):
        np.testing.assert_allclose(found, expected, atol=1e-6)
    quantizer = fh.load_quantizer(inputs[0])
    scale = 32768 / quantizer.codebook.amplitude(1) * three_rus.radios.amplitude[1]
    packets = np.stack(list(read_pcap(folder / "ru1.pcap"))).reshape(2, 8, -1)[..., :30]
    np.testing.assert_allclose(packets * scale, expected, atol=1e-6)
    link, symbols = block(three_rus, 200)
    assert fh.ue_rates(link, quantizer.send(link, symbols).transmit, symbols).sum(1).min() > 15
