"""Linear precoding with Gaussian multivariate compression (Park, Simeone, Sahin, Shamai, 2013).

The RUs send W s + q, where the noise q has the covariance Ω = L Lᴴ. Over an unlimited block, each
set S of RUs then needs Σₘ log det(WₘWₘᴴ + Ωₘₘ) − log det Ω_SS bits in all.
"""

import math
from itertools import combinations
from typing import cast

import torch
from torch import Tensor

from fronthaul.core.ceiling import linear_rate_within
from fronthaul.core.objective import Interference
from fronthaul.network import Network, slices
from fronthaul.precoding.sum_rate import SumRatePrecoder
from fronthaul.tensors import (
    TINY,
    by_ue,
    energy,
    eye_like,
    owners,
    per_antenna,
    unit_amplitude,
)


def gaussian_mc(
    network: Network, channel: Tensor, layer_bits: float = math.inf, steps: int = 200
) -> Tensor:
    """The sum rate [drop] at a local optimum of W and L. A benchmark, and not an upper bound."""
    problem = Interference()(SumRatePrecoder()(network, channel))
    response, antennas = problem.joint_response().to(torch.complex128), slices(network.ru_antennas)
    # Each RU is kept to the directions that the combiners hear.
    bases = [torch.linalg.svd(response[..., ru], full_matrices=False).Vh.mH for ru in antennas]
    sizes = [basis.shape[-1] for basis in bases]

    def reduced(matrix: Tensor) -> Tensor:
        return torch.cat([matrix[..., ru] @ b for ru, b in zip(antennas, bases, strict=True)], -1)

    white = channel.flatten(1, 2).to(response) * unit_amplitude(network, response)
    white = reduced(white / network.noise_var**0.5).unflatten(1, channel.shape[1:3])
    heard, start = reduced(response), reduced(problem.ideal.mH.to(response)).mH
    price = per_antenna(problem.penalty.double(), sizes)
    price = torch.diag_embed(price.maximum(1e-4 * price.amax(1, keepdim=True)))

    def rate(precoder: Tensor, noise: Tensor) -> Tensor:
        return _linear_rate(network, white, _feasible(network, sizes, precoder, noise), layer_bits)

    # Noise that avoids the UEs costs bits, so the start takes the best of several degrees.
    hessians = torch.stack([price + 0.25**n * heard.mH @ heard for n in range(12)])
    roots = torch.linalg.cholesky(torch.linalg.inv(hessians))
    best, degree = torch.stack([rate(start, root) for root in roots]).max(0)
    root = roots[degree, torch.arange(len(degree))]
    # Moves are measured in the shaped noise, which evens out the curvature.
    scale = (energy(start, (1, 2)) / energy(root, (1, 2)) / network.streams).sqrt()[:, None, None]
    moves = [torch.zeros_like(part, requires_grad=True) for part in (start, root)]
    optimizer = torch.optim.Adam(moves)
    for step in range(steps):
        optimizer.param_groups[0]["lr"] = 0.05 * (1 - step / steps)
        optimizer.zero_grad()
        with torch.enable_grad():
            found = rate(start + scale * root @ moves[0], root + root @ moves[1].tril())
            (-found.sum()).backward()
        for move in moves:
            # A drop that has strayed past what the bits allow has no gradient.
            torch.view_as_real(cast(Tensor, move.grad)).nan_to_num_(0, 0, 0)
        optimizer.step()
        best = best.fmax(found.detach())
    return best


def _feasible(network: Network, sizes: list[int], precoder: Tensor, noise: Tensor) -> Tensor:
    """[W, L], with the least multiple of L that the bits allow, and each RU at its budget."""
    covariance, rows = noise @ noise.mH, slices(sizes)
    roots = [torch.linalg.cholesky(covariance[:, own, own]) for own in rows]
    sources = (
        torch.linalg.solve_triangular(root, precoder[:, own], upper=False)
        for root, own in zip(roots, rows, strict=True)
    )
    strengths = torch.cat([torch.linalg.eigvalsh(source @ source.mH) for source in sources], 1)
    strengths = strengths.clamp_min(TINY).log()
    alone = torch.cat([2 * root.diagonal(0, 1, 2).real.log() for root in roots], 1)

    owner, rus = owners(sizes, noise.device), range(network.rus)
    subsets = [subset for count in rus for subset in combinations(rus, count + 1)]
    members = torch.stack([torch.isin(owner, owner.new_tensor(subset)) for subset in subsets])
    joint = [torch.linalg.slogdet(covariance[:, own][..., own]).logabsdet for own in members]
    # Past 24 bits for each dimension, the noise is beyond measure.
    nats = [min(bits, 24 * n) * math.log(2) for bits, n in zip(network.ru_bits, sizes, strict=True)]
    budget = alone.new_tensor([sum(nats[ru] for ru in subset) for subset in subsets])
    spare = budget - alone @ members.T.double() + torch.stack(joint, 1)
    level = _levels(strengths, members, spare.clamp_min(1e-9)).amin(1)

    # Where the noise's correlation alone takes more than the bits, nothing can be sent.
    precoder = precoder * (spare > 1e-9).all(1)[:, None, None]
    sent = torch.cat((precoder, noise * torch.exp(-level / 2)[:, None, None]), -1).split(sizes, 1)
    pairs = zip(sent, network.ru_antennas, strict=True)
    return torch.cat([own * (n / energy(own, (1, 2))).sqrt()[:, None, None] for own, n in pairs], 1)


def _levels(strengths: Tensor, members: Tensor, nats: Tensor) -> Tensor:
    """[drop, set]: the t with Σ log(1 + e^(strength + t)) = nats over a set, by Newton's method."""
    strongest = torch.where(members, strengths[:, None], -torch.inf).amax(-1)
    level = (nats - strongest).detach()
    for last in [False] * 16 + [True]:
        with torch.set_grad_enabled(last and torch.is_grad_enabled()):
            shifted = strengths[:, None] + level[..., None]
            spent = (torch.logaddexp(shifted, shifted.new_zeros(())) * members).sum(-1)
            level = level - (spent - nats) / (shifted.detach().sigmoid() * members).sum(-1)
    return level


def _linear_rate(network: Network, white: Tensor, sent: Tensor, layer_bits: float) -> Tensor:
    heard = white @ sent[:, None]
    owner = torch.full((sent.shape[-1],), -1, device=sent.device)
    owner[: network.streams] = owners(network.ue_streams)
    others = heard * (owner != torch.arange(network.ues, device=sent.device)[:, None, None])
    own = by_ue(sent[..., : network.streams].mT, network).mT
    own, rest = white @ own, others @ others.mH
    snr = own.mH @ torch.linalg.solve_ex(rest + eye_like(rest), own).result
    return linear_rate_within(layer_bits, snr).sum(1)
