"""A channel with the precoder and the combiners designed for it."""

import math
import warnings
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from fronthaul.arrays import checked, complex_tensor
from fronthaul.core.shared_links import Request, shared
from fronthaul.errors import FronthaulError, check_number
from fronthaul.network import Network
from fronthaul.parts import Part
from fronthaul.tensors import (
    budgets,
    by_ue,
    energy,
    eye_like,
    owners,
    per_antenna,
    per_ru,
    stacked,
)

_REAL_PARTS = ("uncertainty", "ue_weights")


@dataclass(frozen=True)
class Link:
    """The linear part of the downlink, for each of some drops. A `Precoder` designs it.

    Without quantization the RUs send x = W s for the symbols s. UE n estimates its own symbols as
    Fₙᴴ (Hₙ x + noise). The antennas of all RUs are concatenated on the axis tx. NumPy arrays are
    taken too, and become complex64 tensors.

    Attributes:
        channel: H, [drop, UE, rx, tx], zero rows where a UE has fewer antennas.
        precoder: W, [drop, tx, stream], the streams of all UEs in order.
        combiner: F, [drop, UE, rx, stream], zero columns where a UE has fewer streams.
        weight: [drop, stream, stream]. The precoder's criterion prices a symbol error e at
            ‖weight · e‖².
        uncertainty: [drop, UE, RU], the variance of the error in one entry of `channel`. It is
            None if the channel is known exactly.
        ue_weights: [drop, UE], the weights of the UEs' rates, if `weight` is a root of them times
            the inverse error covariance. It is None under any other criterion.

    Example:
        At a high SNR, `response` · W is the identity: each stream arrives alone.

        >>> import numpy as np
        >>> import fronthaul as fh
        >>> network = fh.Network.of(
        ...     rus=2, ru_antennas=4, ues=2, ue_antennas=3, streams=1, bits=8, snr_db=50
        ... )
        >>> channel = np.random.default_rng(0).normal(size=(5, 2, 3, 8))
        >>> link = fh.SumRatePrecoder()(network, channel)
        >>> link.precoder.shape, link.combiner.shape
        (torch.Size([5, 8, 2]), torch.Size([5, 2, 3, 1]))
        >>> (link.response @ link.precoder)[0].abs().round(decimals=2)
        tensor([[1., 0.],
                [0., 1.]])
    """

    network: Network
    channel: Tensor
    precoder: Tensor
    combiner: Tensor
    weight: Tensor
    uncertainty: Tensor | None = None
    ue_weights: Tensor | None = None

    def __post_init__(self) -> None:
        for name in ("channel", "precoder", "combiner", "weight", *_REAL_PARTS):
            if isinstance(array := getattr(self, name), np.ndarray):
                tensor = complex_tensor(name, array)
                object.__setattr__(self, name, tensor.real if name in _REAL_PARTS else tensor)

    @property
    def response(self) -> Tensor:
        """A, the stacked FₙᴴHₙ: [drop, stream, tx]."""
        return stacked(self.combiner.mH @ self.channel, self.network)

    def select(self, drops: Tensor | slice) -> Self:
        """The same link for some of its drops."""
        return self._mapped(lambda part: part[drops])

    def weighted(self, weights: Tensor) -> Self:
        """The link with each UE's errors priced `weights` [drop, UE] times as high, where not 0."""
        factor = torch.where(weights > 0, weights, 1).to(self.weight.real)
        streams = owners(self.network.ue_streams, factor.device)
        total = None if self.ue_weights is None else self.ue_weights * factor
        return replace(self, weight=self.weight * factor.sqrt()[:, streams, None], ue_weights=total)

    def to(self, device: torch.device | str) -> Self:
        """The same link on another device."""
        return self._mapped(lambda part: part.to(device))

    def _mapped(self, change: Callable[[Tensor], Tensor]) -> Self:
        parts: dict[str, Any] = {k: change(v) for k, v in vars(self).items() if torch.is_tensor(v)}
        return replace(self, **parts)


class Precoder(Part, ABC):
    """Designs the `Link` for a channel: the RUs' precoder W and the UEs' combiners F.

    Call it with a network and a channel. A precoder of your own is a subclass with `design`, which
    gets a channel that has been checked.

    Attributes:
        local_combiner: Whether a UE's combiner knows only its own effective channel.

    Example:
        Maximum-ratio transmission from one RU to one antenna, for which any combiner will do:

        >>> import numpy as np
        >>> import fronthaul as fh
        >>> from dataclasses import replace
        >>> class MaximumRatio(fh.Precoder):
        ...     def design(self, network, channel, distortion):
        ...         link, matched = fh.MmsePrecoder()(network, channel), channel[:, :, 0].mH
        ...         return replace(link, precoder=matched / matched.norm(dim=1, keepdim=True))
        >>> network = fh.Network.of(rus=1, ru_antennas=2, ues=1, ue_antennas=1, streams=1, bits=8)
        >>> MaximumRatio()(network, np.array([[[[3, 4]]]])).precoder.real.flatten()
        tensor([0.6000, 0.8000])
    """

    local_combiner: bool = False

    def __call__(
        self, network: Network, channel: Any, distortion: float = 0.0, uncertainty: Any = None
    ) -> Link:
        """Design the link for each drop.

        Args:
            channel: H, a NumPy array or a tensor [drop, UE, rx, tx]. Its scale sets the SNR
                together with `network.snr_db`, so a channel with path loss goes through
                `fronthaul.normalize` first. An absurd SNR gives a warning.
            distortion: The quantization noise to allow for, over each RU's budget.
            uncertainty: [drop, UE, RU], the variance of the error in one entry of the channel, if
                that is an estimate.
        """
        request = Request(
            self, network, complex_tensor("the channel", channel), distortion, uncertainty
        )
        return shared(request, partial(self._checked_design, request))

    def _checked_design(self, request: Request) -> Link:
        _, network, channel, distortion, uncertainty = request
        expected = (network.ues, max(network.ue_antennas), network.tx)
        if channel.shape[1:] != expected or not len(channel):
            raise FronthaulError(
                f"the channel has shape {tuple(channel.shape)}, but must be [drop, UE, rx, tx] "
                f"with the last three {expected}"
            )
        _check_scale(network, channel)
        check_number("distortion", distortion)
        if uncertainty is None:
            return self.design(network, channel, distortion)
        axes = {"drop": len(channel), "UE": network.ues, "RU": network.rus}
        uncertainty = checked("uncertainty", uncertainty, torch.float32, **axes).to(channel.device)
        if uncertainty.is_complex() or (uncertainty < 0).any():
            raise FronthaulError("uncertainty must hold variances: real numbers of at least 0")
        return self.design_uncertain(network, channel, distortion, uncertainty)

    def ue_weights(self, network: Network) -> np.ndarray | None:
        """The UEs' weights in the objective [UE], of mean 1; None for proportional fairness."""
        return np.ones(network.ues)

    def design_uncertain(
        self, network: Network, channel: Tensor, distortion: float, uncertainty: Tensor
    ) -> Link:
        """As `design`, for an estimated channel. By default, the estimate is taken as exact."""
        return replace(self.design(network, channel, distortion), uncertainty=uncertainty)

    @abstractmethod
    def design(self, network: Network, channel: Tensor, distortion: float) -> Link:
        """As calling the precoder, for a channel that has been checked."""


def _check_scale(network: Network, channel: Tensor) -> None:
    entries = channel.numpy(force=True).ravel("K").view(np.float32)
    power = float(np.vdot(entries, entries))
    if not 0 < power < math.inf:
        power = float(np.square(entries, dtype=float).sum())
    if not power:
        return
    gain_db = 10 * math.log10(power / channel.numel())
    snr_db = gain_db + network.snr_db
    # A low SNR that `snr_db` asks for is meant, and so is a weak channel with a usable SNR.
    if (gain_db < -45 and snr_db < -30) or (gain_db > 45 and snr_db > 110):
        warnings.warn(
            f"the channel's mean |h|² is {gain_db:.0f} dB, so at snr_db={network.snr_db} the UEs' "
            f"SNR is {snr_db:.0f} dB. If that is not meant, pass fronthaul.normalize(channel), "
            "which scales it to 0 dB.",
            stacklevel=5,
        )


def on_channel(link: Link, channel: Tensor, *, local: bool, distortion: float = 0.0) -> Link:
    """The link's precoder on another channel, to which the UEs fit their combiners."""
    combiner = mmse_combiner(
        link.network, channel, link.precoder, local=local, distortion=distortion
    )
    return replace(link, channel=channel, combiner=combiner, uncertainty=None)


def noise_covariance(network: Network, channel: Tensor, distortion: float = 0.0) -> Tensor:
    """Thermal noise, plus white quantization noise of `distortion` times each RU's budget.

    Returns:
        [drop, UE, rx, rx]
    """
    antennas = channel.real.new_tensor(network.ru_antennas)
    density = per_antenna((budgets(network, channel) / antennas)[None], network.ru_antennas)
    leaked = (channel * (distortion * density)) @ channel.mH
    return leaked + network.noise_var * eye_like(leaked)


def mmse_combiner(
    network: Network,
    channel: Tensor,
    precoder: Tensor,
    *,
    local: bool,
    distortion: float = 0.0,
    uncertainty: Tensor | None = None,
) -> Tensor:
    """Fₙ = (Σₖ HₙWₖWₖᴴHₙᴴ + noise)⁻¹ HₙWₙ, over all UEs k or, if `local`, over k = n alone.

    Returns:
        [drop, UE, rx, stream]
    """
    own, rest = received(network, channel, precoder, distortion, uncertainty, others=not local)
    return torch.linalg.solve(rest + own @ own.mH, own).to(channel.dtype)


def rate_link(
    network: Network,
    channel: Tensor,
    precoder: Tensor,
    distortion: float = 0.0,
    uncertainty: Tensor | None = None,
) -> tuple[Link, Tensor]:
    """A precoder's link with MMSE combiners, and the UEs' rates [drop, UE] on it in nats.

    The link's weight is a root of the inverse error covariance, which turns errors into lost rate.
    """
    own, rest = received(network, channel, precoder, distortion, uncertainty)
    solved = torch.linalg.solve(rest, own)
    inverse = own.mH @ solved + eye_like(own)
    root = torch.linalg.cholesky_ex(inverse).L.mH
    ue = torch.arange(network.ues, device=channel.device)
    blocks = root[:, :, :, None] * (ue[:, None] == ue)[:, None, :, None]
    weight = stacked(stacked(blocks, network).movedim(1, -1), network).mT
    combiner = torch.linalg.solve(inverse, solved, left=False)
    precoder, combiner, weight = (part.to(channel.dtype) for part in (precoder, combiner, weight))
    equal = weight.real.new_ones(len(weight), network.ues)
    link = Link(network, channel, precoder, combiner, weight, uncertainty, equal)
    return link, 2 * root.diagonal(0, 2, 3).real.log().sum(-1)


def received(
    network: Network,
    channel: Tensor,
    precoder: Tensor,
    distortion: float,
    uncertainty: Tensor | None,
    *,
    others: bool = True,
) -> tuple[Tensor, Tensor]:
    """What each UE hears of its own streams [drop, UE, rx, stream], and the rest's covariance.

    Args:
        others: Whether the rest includes the other UEs' streams.
    """
    wide, precoder = channel.to(torch.complex128), precoder.to(torch.complex128)
    rest = noise_covariance(network, wide, distortion)
    if uncertainty is not None:
        power = per_ru(energy(precoder), network.ru_antennas)
        rest = rest + (uncertainty.double() @ power[..., None])[..., None] * eye_like(rest)
    if others:
        ue = torch.arange(network.ues, device=wide.device)
        heard = (wide.flatten(1, 2) @ precoder).unflatten(1, wide.shape[1:3])
        heard = heard * (owners(network.ue_streams, wide.device) != ue[:, None, None])
        rest = rest + heard @ heard.mH
    return wide @ by_ue(precoder.mT, network).mT, rest


def received_at(link: Link, gain: Tensor) -> Link:
    """The link as the UEs find it when all RUs scale their signals by one gain [drop]."""
    return replace(
        link,
        precoder=link.precoder * gain[:, None, None],
        combiner=link.combiner / gain[:, None, None, None],
    )
