"""Find the basis that the RUs of eigen_mq keep, from training drops."""

import copy
from collections.abc import Sequence
from dataclasses import replace

from fronthaul import progress
from fronthaul.channels.drops import Drops
from fronthaul.core.link import Precoder
from fronthaul.core.quantizer import Quantizer
from fronthaul.evaluation.blocks import piece_size
from fronthaul.schemes.beams.eigen import EigenCodebook


def with_site_basis(
    quantizer: Quantizer, precoder: Precoder, conditions: Sequence[Drops], seed: int
) -> Quantizer:
    """A copy whose basis holds the eigenvectors of what the RUs would send on these drops."""
    codebook, precoders = copy.deepcopy(quantizer.codebook), []
    assert isinstance(codebook, EigenCodebook)
    with progress.task("Finding the site's eigenvectors", sum(map(len, conditions))):
        for drops in conditions:
            for band in drops.pieces(piece_size(drops, 1)):
                link = quantizer.design(precoder, drops.network, drops.estimator(band, seed))
                precoders.append(link.precoder)
                progress.finished(len(band))
    codebook.fit_basis(precoders)
    return replace(quantizer, codebook=codebook, origin=replace(quantizer.origin, basis=False))
