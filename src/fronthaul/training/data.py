"""Batches of problems and fresh symbols. Each depends on the seed and its step alone."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from pytorch_lightning import LightningDataModule
from torch import Tensor
from torch.utils.data import DataLoader, Dataset

from fronthaul import progress
from fronthaul.channels.drops import Drops
from fronthaul.core.link import Link, Precoder
from fronthaul.core.problem import Problem
from fronthaul.evaluation.blocks import piece_size
from fronthaul.symbols import complex_normal, generator
from fronthaul.training.recipe import Recipe


@dataclass(frozen=True)
class Batch:
    """Problems under one condition, and symbols [drop, stream, use] for them."""

    problem: Problem
    symbols: Tensor

    def to(self, device: torch.device) -> "Batch":
        return Batch(self.problem.to(device), self.symbols.to(device))

    def sample(self, drops: int, uses: int, random: np.random.Generator) -> "Batch":
        """Up to so many of its drops and uses."""
        chosen = torch.from_numpy(random.permutation(len(self.symbols))[:drops])
        places = torch.from_numpy(random.permutation(self.symbols.shape[2])[:uses])
        return Batch(self.problem.select(chosen), self.symbols[chosen][..., places])

    def share(self, rank: int, ranks: int) -> "Batch":
        """One process's part of the drops; all of them, if they are too few to go round."""
        own = slice(rank, None, ranks) if len(self.symbols) >= ranks else slice(None)
        return Batch(self.problem.select(own), self.symbols[own])


def draw_batch(problem: Problem, drops: int, uses: int, random: np.random.Generator) -> Batch:
    chosen = torch.from_numpy(random.permutation(len(problem.gain))[:drops])
    symbols = complex_normal(random, len(chosen), problem.link.network.streams, uses)
    return Batch(problem.select(chosen), symbols)


def design_all(precoder: Precoder, drops: Drops, distortion: float, seed: int) -> Link:
    """The links of all drops, for what the DU knows of their channels."""
    links = []
    with progress.task("Preparing the training", len(drops)):
        for band in drops.pieces(piece_size(drops, 1)):
            known = drops.estimator(band, seed)
            progress.now("designing precoders")
            links.append(precoder(drops.network, known.channel, distortion, known.uncertainty))
            progress.finished(len(band))
    tensors: dict[str, Any] = {
        name: torch.cat([getattr(link, name) for link in links])
        for name, value in vars(links[0]).items()
        if isinstance(value, Tensor)
    }
    return replace(links[0], **tensors)


class _Epoch(Dataset):
    """The steps between two validations. Each has one batch for each training condition."""

    def __init__(self, data: "TrainingData") -> None:
        self.data = data

    def __len__(self) -> int:
        return self.data.epoch_steps

    def __getitem__(self, index: int) -> list[Batch]:
        # After max_steps was raised, the epoch and the index no longer tell the step.
        assert self.data.trainer is not None
        return self.data.step(self.data.trainer.global_step)


class TrainingData(LightningDataModule):
    """Each sequence has one entry for each condition, such as a number of UEs."""

    def __init__(
        self,
        train: Sequence[Problem],
        validation: Sequence[Problem],
        batch: tuple[int, int],
        recipe: Recipe,
        epoch_steps: int,
        seed: int,
    ) -> None:
        super().__init__()
        self.train, self.batch, self.epoch_steps, self.seed = train, batch, epoch_steps, seed
        random = generator(seed, "validation symbols")
        self.validation = [
            draw_batch(problem, len(problem.gain), recipe.validation_uses, random)
            for problem in validation
        ]
        self.fixed = None
        if uses := recipe.fixed_set:
            random = generator(seed, "fixed set")
            self.fixed = [draw_batch(problem, len(problem.gain), uses, random) for problem in train]

    def draw(self, drops: int, uses: int, random: np.random.Generator) -> list[Batch]:
        """About `drops` training drops in all, spread over the conditions."""
        each = -(-drops // len(self.train))
        if self.fixed:
            return [whole.sample(each, uses, random) for whole in self.fixed]
        return [draw_batch(problem, each, uses, random) for problem in self.train]

    def step(self, number: int) -> list[Batch]:
        return self.draw(*self.batch, generator(self.seed, "step", number))

    def train_dataloader(self) -> DataLoader:
        return DataLoader(_Epoch(self), batch_size=None)

    def val_dataloader(self) -> DataLoader:
        return DataLoader([self.validation], batch_size=None)  # type: ignore[arg-type]
