"""A user's program for release 0.2.0, with each public name and member. Never adapt it."""

import sys
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import torch

import fronthaul as fh

folder, packets = map(Path, sys.argv[1:])
network = fh.Network.of(rus=2, ru_antennas=2, ues=2, ue_antennas=2, streams=1, bits=8, snr_db=15)
assert (network.ru_antennas, network.ru_bits, network.ru_power) == ((2, 2), (8, 8), (0.5, 0.5))
assert (network.ue_antennas, network.ue_streams, network.snr_db) == ((2, 2), (1, 1), 15)
assert (network.rus, network.ues, network.tx, network.streams) == (2, 2, 4, 2)
assert abs(network.noise_var - 10**-1.5) < 1e-12
radios = network.radios
assert radios == fh.Radios(antennas=radios.antennas, bits=radios.bits, power=radios.power)

random = np.random.default_rng(0)
channel = fh.normalize(random.normal(size=(10, 2, 2, 4, 2)) @ [1, 1j])
symbols = fh.gaussian_symbols(drops=10, streams=2, uses=96, seed=1)

band = fh.Band(wideband=torch.stack([channel, 3 * channel], 1), index=np.arange(10))
assert band.uncertainty is None and band.index[1] == 1 and band.wideband.shape[1] == 2
assert torch.equal(band.channel[0], channel[0])
assert torch.allclose(band.mean_channel(2), 2 * channel, atol=1e-5)


# A user's own parts, one of each kind.


class FullCombiner(fh.Precoder):
    def design(self, network, channel, distortion):
        link = fh.MmsePrecoder(local_combiner=False).design(network, channel, distortion)
        return fh.Link(network, link.channel, link.precoder, link.combiner, link.weight)


class PhaseCodebook(fh.Codebook):
    def __init__(self, radios, phase_bits=4):
        super().__init__(radios)
        self.phase_bits = phase_bits

    def field_bits(self, ru):
        return (self.phase_bits,) * self.radios.antennas[ru]

    def lookup(self, ru, code, dtype):
        return torch.exp(2j * torch.pi * code.fields.to(dtype) / 2**self.phase_bits)


@dataclass(frozen=True)
class NearestPhase(fh.Search):
    turn: float = 0.0
    choices = {"turn": (0.0, 1.0)}  # noqa: RUF012

    def __call__(self, codebook, problem, symbols):
        levels, angle = 2**codebook.phase_bits, (problem.ideal @ symbols).angle() + self.turn
        return fh.Code((angle / (2 * torch.pi) * levels).round().int() % levels)

    def operations(self, codebook, network):
        return network.tx


@dataclass(frozen=True)
class Unpriced(fh.Objective):
    def __call__(self, link):
        own = fh.OwnError()(link)
        return fh.Problem(own.link, own.response, own.target, own.penalty, own.ideal, own.gain)


encoded = []


@dataclass(frozen=True)
class Logged(fh.Quantizer):
    def encode(self, link, symbols):
        encoded.append(symbols.shape)
        return super().encode(link, symbols)


@dataclass(frozen=True)
class Halves(fh.Scheme):
    backoff: float = 0.5
    cap: float = 1000.0

    @property
    def choices(self):
        return {"backoff": (0.1, 0.5)}

    def design(self, precoder, network, band):
        return precoder(network, band.mean_channel(1))

    def send(self, link, symbols):
        samples = torch.view_as_real(self.backoff * link.precoder @ symbols).half().float()
        return fh.Transmission(link, torch.view_as_complex(samples), bits=8)

    def carried(self, link, band, rates):
        return rates.clamp_max(self.cap)

    def operations(self, network):
        return 7


# From symbols to bits and back.

link = fh.SumRatePrecoder(steps=20)(network, channel, 0.01)
assert link.network == network and link.response.shape == (10, 2, 4)
unlimited = fh.ue_rates(link, link.precoder @ symbols, symbols).sum(1).mean()

torch.manual_seed(0)
joint, table = fh.Interference(), fh.TableCodebook(radios)
grid = fh.Quantizer(fh.GridCodebook(radios), fh.SweepSearch(), joint)
phases = fh.Quantizer(PhaseCodebook(radios), NearestPhase(), Unpriced())
on_beams = fh.OnBeams(radios, partial(fh.NeuralCodebook, hidden=8), beams=1, block_uses=96)
quantizers = [
    grid,
    phases,
    Logged(fh.GridCodebook(radios), fh.RoundingSearch(), fh.OwnError()),
    fh.Quantizer(fh.BfpCodebook(radios, width=4), fh.BlockRoundingSearch(), fh.OwnError()),
    fh.Quantizer(on_beams, fh.OnBeamsSearch(fh.GradientSearch(steps=20)), joint),
    fh.Quantizer(fh.NeuralCodebook(radios, depth=0), fh.FlipSearch(), joint),
    fh.Quantizer(table, fh.NearestSearch(), fh.OwnError(), scaling="per_ru", passes=2),
    fh.Quantizer(table, fh.ExhaustiveSearch(), joint),
    fh.Quantizer(table, fh.SequentialSearch(), joint),
    fh.Quantizer(table, fh.ParallelSearch(), joint, distortion=0.01),
]
for quantizer in quantizers:
    encoding = quantizer.encode(link, symbols)
    assert isinstance(encoding, fh.Encoding) and encoding.uses == 96 and encoding.bits > 7
    assert len(encoding.payloads) == 2 and encoding.gain.shape == (10,)
    transmit = quantizer.decode(encoding)
    assert 0.3 * unlimited < fh.ue_rates(link, transmit, symbols).sum(1).mean() < 1.1 * unlimited

    sent = quantizer.send(link, symbols)
    assert torch.equal(sent.transmit, transmit) and isinstance(sent.link, fh.Link)
    assert sent.bits == sent.encoding.bits == encoding.bits and sent.seconds > 0

    codebook, problem = quantizer.codebook, quantizer.objective(link)
    assert codebook.radios == radios and codebook.choices.keys() <= quantizer.choices.keys()
    assert torch.equal(codebook.decode(1, encoding.payloads[1], 96), transmit[:, 2:])
    code = quantizer.search(codebook, problem, symbols)
    assert code.fields.shape[1] == len(codebook.field_bits(0) + codebook.field_bits(1))
    assert problem.cost(codebook.samples(code), symbols).shape == (10, 96)
    assert (quantizer.search.operations(codebook, network) or 1) > 0
    assert quantizer.search.choices.keys() <= quantizer.settings().keys()
    assert quantizer.passes >= 1 and quantizer.scaling in ("common", "per_ru")

    fh.save_quantizer(quantizer, folder / "stored.safetensors")
    stored = fh.load_quantizer(folder / "stored.safetensors")
    assert stored.settings() == quantizer.settings()
    assert torch.equal(stored.decode(encoding), transmit)

assert len(encoded) == 2
assert table.lookup(0, fh.Code(torch.zeros(1, 1, 3).int()), torch.float32).shape == (1, 2, 3)
assert replace(grid, distortion=0.1).distortion == grid.with_settings(distortion=0.1).distortion
assert fh.fit(phases.with_settings(turn=1.0), FullCombiner(), network, channel).search.turn == 0

halves = Halves()
assert halves.name == "Halves" and halves.settings() == {"backoff": 0.5, "cap": 1000.0}
assert halves.link(FullCombiner(), network, channel).precoder.shape == (10, 4, 2)
assert grid.link(FullCombiner(), network, channel).precoder.shape == (10, 4, 2)
assert grid.design(fh.MmsePrecoder(), network, band).channel.shape == channel.shape
assert torch.equal(grid.carried(link, band, torch.ones(10, 2)), torch.ones(10, 2))
assert phases.operations(network) == 4

# Comparisons.

rayleigh = fh.channel("rayleigh", csi_error_db=-30)
assert isinstance(rayleigh, fh.Channel)
schemes = {
    "grid": fh.scheme("grid_mq", network, sweeps=2),
    "logged": quantizers[2],
    "halves": halves,
    "capped": halves.with_settings(cap=0.25),
    "none": "none",
}
results = fh.compare(schemes, network, rayleigh, drops=3, train_drops=3, uses=96, seed=1)
assert (
    isinstance(results, fh.Results)
    and len(results + results) == 2 * len(results)
    and len(encoded) > 2
)
assert results["none"].sum_rate.value > float(results["halves"].sum_rate) > 0.5
assert results["capped"].sum_rate.value == 0.5 and results["halves"].operations == 7

first = results[0]
assert isinstance(first, fh.Result) and (first.scheme, first.drops) == ("grid", 3)
for name in ("sum_rate", "sum_rate_paper", "ue_rate_p5", "symbol_error_rate", "interference"):
    assert isinstance(getattr(first, name), fh.Estimate)
for name in ("goodput", "block_error_rate", "antenna_evm", "ue_evm", "fronthaul_gbps"):
    assert getattr(first, name) is None
assert first.condition["bits"] == 8 and 8 <= first.fronthaul_bits < 9
assert first.encode_uses_per_second > 0 and first.ue_rates.shape == (3, 2)
assert first.fitted.settings()["sweeps"] == 2
assert first.record() == results.records()[0]
assert first.record()["sum_rate_ci"] == first.sum_rate.margin
assert results.plot().axes and "halves" in str(results)

own = fh.compare([phases], [network], fh.channel(channel), precoder=FullCombiner(), uses=96)
assert own[0].drops == 10

# A carrier.

carrier = fh.Carrier(3, 30e3, 2, 10, beam_blocks=None, beam_slots=None, mtu=1500, level_dbfs=None)
assert (carrier.blocks, carrier.subcarriers, carrier.groups, carrier.uses) == (3, 36, 2, 504)
assert round(carrier.uses_per_second) == 1_008_000
wide = fh.compare([grid, halves, "none"], network, "rayleigh", carrier=carrier, slots=2, drops=1)
assert wide[0].fronthaul_gbps > 0 and wide[0].antenna_evm.value > 0 < wide[0].ue_evm.value
assert wide[0].sum_rate.value > 0.5 * wide["none"].sum_rate.value > 1
assert wide["Halves"].sum_rate.value > 1


class CountingEncoder(fh.CarrierEncoder):
    slots = 0

    def encode(self, symbols):
        self.slots += 1
        return super().encode(symbols)


slot = fh.qam_symbols(2, 14, carrier.subcarriers)
flat_channel = channel[:1].expand(carrier.groups, -1, -1, -1)
ideal = fh.MmsePrecoder()(network, channel[:1]).precoder[0, :2] @ slot.flatten(1)
for quantizer in (phases, quantizers[2], fh.scheme("bfp", network), fh.scheme("beam_mq", network)):
    encoder = CountingEncoder(quantizer, fh.MmsePrecoder(), network, carrier)
    encoder.prepare(flat_channel)
    for _ in range(2):
        samples = encoder.decode(0, encoder.encode(slot)[0])
    assert samples.shape == (2, 14, 36) and encoder.slots == 2
    assert (samples.flatten(1) * ideal.conj()).sum().real > 0.7 * samples.norm() * ideal.norm()

(received,) = fh.read_pcap(packets, antennas=2)
assert received.shape == (2, 14, 12) and 0 < abs(received).max() < 1

try:
    fh.scheme("grid_mq", network, load=-1)
except fh.FronthaulError as error:
    assert isinstance(error, ValueError)
    print("done")
