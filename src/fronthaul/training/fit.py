"""Training and calibration in one call, for the Python API."""

import copy
import tempfile
from dataclasses import replace
from pathlib import Path
from typing import Any

from fronthaul.arrays import complex_tensor
from fronthaul.channels.drops import Drops
from fronthaul.channels.sources import check_training_drops
from fronthaul.core.link import Precoder
from fronthaul.core.quantizer import Quantizer
from fronthaul.errors import FronthaulError, check_integer
from fronthaul.evaluation.trial import Trial
from fronthaul.network import Network
from fronthaul.schemes.beams.eigen import EigenCodebook
from fronthaul.training.calibration import calibrate, due_now
from fronthaul.training.eigenvectors import with_site_basis

_VALIDATION_DROPS = 20


def fit(
    quantizer: Quantizer,
    precoder: Precoder,
    network: Network,
    channel: Any,
    *,
    steps: int | None = None,
    seed: int = 0,
) -> Quantizer:
    """Fit a quantizer to training channels. The quantizer that is passed in stays as it was.

    A codebook with weights is trained to lower the mean cost of its objective, as in the paper's
    sections on codebook optimization. The last fifth of the drops, at most 20, are held out, and
    the weights with the best sum rate on them are kept. For any other codebook, the settings are
    calibrated for the sum rate, and the precoder should then be given the result's `distortion`.
    `eigen_mq` first finds its basis.

    Args:
        precoder: The one that the quantizer will be used with.
        channel: A normalized complex array or tensor [drop, UE, rx, tx].
        steps: Of the training; by default, what suits the codebook. A calibration has no steps.
        seed: Draws the training's symbols and batches.

    Example:
        >>> import numpy as np
        >>> import fronthaul as fh
        >>> network = fh.Network.of(rus=3, ru_antennas=2, ues=2, ue_antennas=1, streams=1, bits=3)
        >>> channel = fh.normalize(np.random.default_rng(0).normal(size=(60, 2, 1, 6, 2)) @ [1, 1j])
        >>> precoder, untrained = fh.MmsePrecoder(), fh.scheme("alpha_pmq", network)
        >>> trained = fit(untrained, precoder, network, channel[:40], steps=5)
        >>> link, symbols = precoder(network, channel[40:]), fh.gaussian_symbols(20, 2, 200)
        >>> def rate(quantizer):
        ...     sent = quantizer.send(link, symbols)
        ...     return fh.ue_rates(sent.link, sent.transmit, symbols).sum(1).mean().item()
        >>> rate(trained) > rate(untrained)
        True
    """
    _check(quantizer, precoder, network, steps, seed)
    channel = complex_tensor("the channel", channel)
    drops, origin = Drops.of(network, channel), quantizer.origin
    check_training_drops(len(drops))
    if isinstance(quantizer.codebook, EigenCodebook):
        quantizer = with_site_basis(quantizer, precoder, [drops], seed)
    if names := due_now(quantizer) or (() if quantizer.trainable else quantizer.choices):
        quantizer = calibrate(quantizer, names, precoder, [drops], Trial(seed=seed))
    if not quantizer.trainable:
        return quantizer

    from fronthaul.training.loop import recipe_for, train

    cut = len(drops) - max(1, min(_VALIDATION_DROPS, len(drops) // 5))
    quantizer = replace(quantizer, codebook=copy.deepcopy(quantizer.codebook))
    conditions = [(drops.first(cut), Drops.of(network, channel[cut:]))]
    recipe = recipe_for(quantizer, **origin.training or {}, max_steps=steps, progress_bar=False)
    with tempfile.TemporaryDirectory() as folder:
        train(quantizer, precoder, conditions, recipe, seed, Path(folder) / "checkpoint.ckpt")
    quantizer = replace(quantizer, origin=replace(quantizer.origin, training=None))
    if names := due_now(quantizer):
        quantizer = calibrate(quantizer, names, precoder, [drops], Trial(seed=seed))
    return quantizer


def _check(quantizer: Any, precoder: Any, network: Any, steps: Any, seed: Any) -> None:
    for given, kind in ((quantizer, Quantizer), (precoder, Precoder), (network, Network)):
        if not isinstance(given, kind):
            raise FronthaulError(
                f"fit(quantizer, precoder, network, channel) needs a {kind.__name__}, "
                f"not {type(given).__name__}"
            )
    if network.radios != quantizer.codebook.radios:
        raise FronthaulError(
            f"the codebook is for {quantizer.codebook.radios}, but the network has "
            f"{network.radios}: build the codebook from network.radios"
        )
    check_integer("seed", seed, 0, 2**63 - 1)
    if steps is not None:
        check_integer("steps", steps, 0, 10**7)
