"""The codewords of least cost for given codes: a linear least-squares problem."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import torch
from torch import Tensor

from fronthaul.core.problem import Problem
from fronthaul.network import slices
from fronthaul.tensors import per_antenna, pooled, to_real
from fronthaul.training.lloyd import centroids

MAX_DIRECT = 1024
"""Complex unknowns up to which the normal equations are formed. Beyond, conjugate gradients."""
_RIDGE = 1e-7
"""Holds unused codewords, and the directions that no UE hears, where they are."""


@dataclass(frozen=True)
class Assigned:
    """A problem with its symbols, chosen codewords [drop, RU, use] and drops' weights [drop]."""

    problem: Problem
    symbols: Tensor
    index: Tensor
    weight: Tensor

    @cached_property
    def hessian(self) -> Tensor:
        """[drop, tx, tx], weighted."""
        response = self.problem.joint_response().to(torch.complex128)
        price = per_antenna(self.problem.penalty, self.problem.antennas)
        return (response.mH @ response + torch.diag_embed(price)) * self.weight[:, None, None]

    @cached_property
    def pull(self) -> Tensor:
        """[drop, tx, use], weighted: the cost is xᴴ hessian x − 2 Re xᴴ pull, and a constant."""
        matched = self.problem.joint_response().mH @ self.problem.target @ self.symbols
        return matched.to(torch.complex128) * self.weight[:, None, None]


def best_tables(tables: Sequence[Tensor], batches: Sequence[Assigned]) -> list[Tensor]:
    """New tables [codeword, 2 · antenna] that minimize the batches' weighted cost."""
    if batches[0].problem.response is None:
        return _centroids(tables, batches)
    old = [torch.view_as_complex(table.double().unflatten(1, (-1, 2))) for table in tables]
    shapes = [table.shape for table in old]
    start = torch.cat([table.flatten() for table in old])
    places = [_places(batch, shapes) for batch in batches]

    def gathered(values: Sequence[Tensor]) -> Tensor:
        total = torch.zeros_like(start)
        for at, value in zip(places, values, strict=True):
            total.index_add_(0, at.flatten(), value.expand(at.shape).flatten())
        return total

    def normal(unknowns: Tensor) -> Tensor:
        return gathered([b.hessian @ unknowns[at] for b, at in zip(batches, places, strict=True)])

    diagonal = gathered([batch.hessian.diagonal(0, 1, 2)[..., None] for batch in batches]).real
    ridge = _RIDGE * diagonal.mean().item() + 1e-30
    residual = gathered([batch.pull for batch in batches]) - normal(start)
    if len(start) <= MAX_DIRECT:
        matrix = sum(
            (_normal_matrix(batch, shapes) for batch in batches),
            ridge * torch.eye(len(start)).to(start),
        )
        move = torch.linalg.solve(matrix, residual)
    else:
        move = _conjugate_gradients(lambda x: normal(x) + ridge * x, diagonal + ridge, residual)
    parts = (start + move).split([shape.numel() for shape in shapes])
    pairs = zip(parts, tables, strict=True)
    return [torch.view_as_real(part).reshape(table.shape).to(table) for part, table in pairs]


def _centroids(tables: Sequence[Tensor], batches: Sequence[Assigned]) -> list[Tensor]:
    shares = pooled(to_real(batch.problem.ideal @ batch.symbols) for batch in batches)
    points = shares.split([table.shape[1] for table in tables])
    index = pooled(batch.index for batch in batches)
    return [centroids(*each) for each in zip(points, index, tables, strict=True)]


def _places(batch: Assigned, shapes: Sequence[torch.Size]) -> Tensor:
    """[drop, tx, use]: where each sample stands among the unknowns."""
    blocks, index = slices([shape.numel() for shape in shapes]), batch.index
    parts = [
        block.start + index[:, ru, None] * n + torch.arange(n, device=index.device)[:, None]
        for ru, (block, (_, n)) in enumerate(zip(blocks, shapes, strict=True))
    ]
    return torch.cat(parts, 1)


def _normal_matrix(batch: Assigned, shapes: Sequence[torch.Size]) -> Tensor:
    """Each pair of codewords gets its RUs' block of the Hessian, as often as they meet."""
    antennas, rows = slices(batch.problem.antennas), []
    drop = torch.arange(len(batch.index), device=batch.index.device)[:, None]
    for m, (size, _) in enumerate(shapes):
        row = []
        for n, (other, _) in enumerate(shapes):
            pair = (drop * size + batch.index[:, m]) * other + batch.index[:, n]
            meetings = pair.flatten().bincount(minlength=len(drop) * size * other)
            block = batch.hessian[:, antennas[m], antennas[n]]
            summed = torch.einsum("dkl,dab->kalb", meetings.view(-1, size, other).to(block), block)
            row.append(summed.flatten(2).flatten(0, 1))
        rows.append(torch.cat(row, 1))
    return torch.cat(rows)


def _conjugate_gradients(
    apply: Callable[[Tensor], Tensor], diagonal: Tensor, residual: Tensor, steps: int = 50
) -> Tensor:
    solution, direction = torch.zeros_like(residual), residual / diagonal
    size = first = residual.vdot(direction).real
    for _ in range(steps):
        if size <= 1e-10 * first:
            break
        image = apply(direction)
        length = size / direction.vdot(image).real
        solution, residual = solution + length * direction, residual - length * image
        before, size = size, residual.vdot(residual / diagonal).real
        direction = residual / diagonal + size / before * direction
    return solution
