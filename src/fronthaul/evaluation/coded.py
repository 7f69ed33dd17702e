"""A link with pilots, 5G LDPC codes and QAM, whose UEs know nothing but what they receive."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any, NamedTuple

import torch
from torch import Tensor

from fronthaul.channels.drops import Band
from fronthaul.evaluation.coding import MCS, Coding
from fronthaul.network import Network, slices
from fronthaul.symbols import complex_normal, random_qam
from fronthaul.tensors import TINY, at_ues, by_ue, eye_like

_WORDS_AT_A_TIME = 8


class _Code(NamedTuple):
    info_bits: int
    encode: Callable[[Tensor], Tensor]
    decode: Callable[[Tensor, Tensor], Tensor]


@dataclass(frozen=True)
class CodedLink(Coding):
    """Each stream sends one codeword in a block, after pilots that are quantized like the data."""

    def run(
        self,
        send: Callable[[Tensor], Tensor],
        network: Network,
        band: Band,
        seed: int,
        layer_bits: float = math.inf,
    ) -> dict[str, Tensor]:
        """Each drop's block error rate, and each UE's goodput in bits per use, pilots counted.

        Args:
            send: Takes symbols [drop, stream, use] to what the RUs transmit.
            layer_bits: No stream picks a QAM of more bits.
        """

        def over_the_air(symbols: Tensor, purpose: str) -> Tensor:
            shape = (*band.channel.shape[1:3], symbols.shape[-1])
            noise = band.draw(seed, purpose, lambda r: complex_normal(r, *shape))
            return at_ues(band.channel, send(symbols)) + network.noise_var**0.5 * noise

        streams, data_uses = network.streams, self.uses - self.pilots
        sounding = band.draw(seed, "pilots", lambda r: random_qam(r, 2, streams, self.uses))
        pilots = sounding[..., : self.pilots]
        if self.modulation_bits is None:
            options = tuple((bits, rate) for bits, rate in MCS if bits <= layer_bits)
            _, noise = equalize(network, over_the_air(sounding, "sounding noise"), sounding)
            choice = self._adapt(noise.cpu(), options)
        else:
            options = ((self.modulation_bits, self.code_rate),)
            choice = torch.zeros(len(band), streams, dtype=torch.long)

        most = max(bits for bits, _ in options) * data_uses
        message = band.draw(
            seed, "message", lambda r: torch.tensor(r.integers(2, size=(streams, most)))
        )
        message, data = message.cpu().float(), torch.zeros_like(sounding[..., self.pilots :]).cpu()
        codes = {
            i: _code(*options[i], data_uses, self.iterations) for i in choice.unique().tolist()
        }
        for index, code in codes.items():
            data[choice == index] = code.encode(message[choice == index][:, : code.info_bits])
        heard = over_the_air(torch.cat((pilots, data.to(pilots)), -1), "data noise")
        estimate, noise = (part.cpu() for part in equalize(network, heard, pilots))

        delivered = torch.zeros(choice.shape)
        for index, code in codes.items():
            for words in (choice == index).nonzero().split(_WORDS_AT_A_TIME):
                at = tuple(words.T)
                decoded = code.decode(estimate[at][:, self.pilots :], noise[at][:, None])
                delivered[at] = (
                    (decoded == message[at][:, : code.info_bits]).all(-1) * 1.0 * code.info_bits
                )
        return {
            "block_error_rate": (delivered == 0).double().mean(1),
            "goodput": by_ue(delivered, network).sum(-1) / self.uses,
        }

    def _adapt(self, noise: Tensor, options: Sequence[tuple[int, float]]) -> Tensor:
        """The fastest option within the capacity of each stream's SINR less the margin."""
        capacity = torch.log2(1 + 10 ** (-self.margin_db / 10) / noise)
        efficiency = torch.tensor([bits * rate for bits, rate in options])
        return ((capacity[..., None] >= efficiency).sum(-1) - 1).clamp_min(0)


def equalize(network: Network, heard: Tensor, pilots: Tensor) -> tuple[Tensor, Tensor]:
    """Unbiased LMMSE estimates [drop, stream, use], and their noise variance [drop, stream].

    Each UE fits its effective channel to its own pilots by least squares, and takes what is left
    as noise: the other UEs' streams, the quantization error and the thermal noise.

    Args:
        heard: [drop, UE, rx, use], starting with the pilots.
        pilots: [drop, stream, pilot].
    """
    estimates, variances, count = [], [], pilots.shape[-1]
    for ue, own in enumerate(slices(network.ue_streams)):
        signal = heard[:, ue, : network.ue_antennas[ue]].to(torch.complex128)
        known = pilots[:, own].to(signal)
        channel = signal[..., :count] @ torch.linalg.pinv(known)
        rest = signal[..., :count] - channel @ known
        covariance = rest @ rest.mH / (count - known.shape[1])
        whitened = torch.linalg.solve(covariance, channel)
        error = torch.linalg.inv(channel.mH @ whitened + eye_like(channel))
        bias = (1 - error.diagonal(0, 1, 2).real).clamp(1e-9, 1 - 1e-9)
        estimates.append(error @ whitened.mH @ signal / bias[..., None])
        # The filter was fitted to the pilots' own noise, so it does worse on the data.
        overfit = (count + known.shape[1]) / (count - signal.shape[1])
        variances.append((overfit * (1 - bias) / bias).clamp_min(TINY))
    return torch.cat(estimates, 1).to(heard.dtype), torch.cat(variances, 1).float()


@cache
def _code(bits: int, rate: float, uses: int, iterations: int) -> _Code:
    with torch.random.fork_rng(devices=[]):
        from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder
        from sionna.phy.mapping import Demapper, Mapper

    cpu: dict[str, Any] = {"device": "cpu"}
    info_bits = int(rate * bits * uses)
    encoder = LDPC5GEncoder(info_bits, bits * uses, bits, **cpu)
    decoder = LDPC5GDecoder(encoder, num_iter=iterations, **cpu)
    mapper, demapper = Mapper("qam", bits, **cpu), Demapper("maxlog", "qam", bits, **cpu)
    return _Code(
        info_bits,
        encode=lambda message: mapper(encoder(message)),
        decode=lambda estimate, noise: decoder(demapper(estimate, noise)),
    )
