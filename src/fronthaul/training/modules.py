"""The LightningModules: codes are searched for, then held fixed while the codebook moves."""

from collections.abc import Sequence
from typing import Any

import torch
from pytorch_lightning import LightningModule
from torch import Tensor

from fronthaul.core.quantizer import Quantizer
from fronthaul.errors import FronthaulError
from fronthaul.schemes.tables.codebook import TableCodebook
from fronthaul.symbols import generator
from fronthaul.tensors import TINY, pooled
from fronthaul.training.convex import Assigned, best_tables
from fronthaul.training.data import Batch
from fronthaul.training.gains import absorb, at_budget, mean_log_gain, priced, searches_with_gains
from fronthaul.training.losses import at_best_gain, soft_cost, sum_rate
from fronthaul.training.plateaus import RATE, has_collapsed, plateaus
from fronthaul.training.recipe import Recipe

_START_TEMPERATURE = 0.05
"""Of the soft assignment, over a drop's cost. It falls to nothing halfway through."""
_CUT = 0.3
"""The factor on the learning rate at each plateau."""


class CodebookTraining(LightningModule):
    """Keeps the curves, and the weights of the best validation rate, in its checkpoints.

    Attributes:
        history: One entry for each logged point, with its `step`.
    """

    def __init__(self, quantizer: Quantizer, recipe: Recipe, seed: int) -> None:
        super().__init__()
        self.quantizer, self.recipe, self.seed = quantizer, recipe, seed
        self.codebook = quantizer.codebook
        self.best_rate, self.best = -1.0, dict[str, Tensor]()
        self.history: list[dict[str, float]] = []
        self._gains: list[Tensor] = []

    @property
    def flat(self) -> bool:
        """Whether the validation rate has stopped rising for good."""
        return plateaus(self.history, self.recipe).is_flat

    def validate(self, batches: Sequence[Batch], step: int) -> float:
        rate = sum_rate(self.quantizer, batches)
        may_recover = self.recipe.cuts and not plateaus(self.history, self.recipe).cuts
        self.history.append({"step": step, RATE: rate})
        if rate > self.best_rate:
            state = self.codebook.state_dict().items()
            self.best_rate, self.best = rate, {name: value.cpu().clone() for name, value in state}
        elif step and has_collapsed(rate, self.best_rate) and not may_recover:
            self._diverged(f"the validation rate fell from {self.best_rate:.3g} to {rate:.3g}")
        return rate

    def on_train_batch_end(self, *_: Any) -> None:
        if not all(weights.isfinite().all() for weights in self.parameters()):
            self._diverged("a weight is no longer finite")
        if self._gains:
            absorb(self.codebook, self.trainer.strategy.reduce(mean_log_gain(self._gains)))
            self._gains = []
        # Lightning validates when it is asked to stop, but not when it reaches its last step.
        self.trainer.should_stop |= self.global_step == self.recipe.max_steps

    def validation_step(self, batches: list[Batch]) -> None:
        cuts = plateaus(self.history, self.recipe).cuts
        rate = self.validate(batches, self.global_step)
        if plateaus(self.history, self.recipe).cuts > cuts:
            # The finer steps start from the best weights, not from where bold ones have strayed.
            self.codebook.load_state_dict(self.best)
        self.log(RATE, rate, prog_bar=True, batch_size=1, sync_dist=True)
        self.trainer.should_stop |= self.trainer.strategy.broadcast(self.flat)

    def on_save_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        checkpoint["progress"] = (self.best_rate, self.best, self.history)

    def on_load_checkpoint(self, checkpoint: dict[str, Any]) -> None:
        self.best_rate, self.best, self.history = checkpoint["progress"]

    def _search(self, batch: Batch) -> tuple[Batch, Any]:
        """The code, and the batch whose cost it has: with the γₘ, if the search has them."""
        code, gains = self.quantizer.solve(batch.problem, batch.symbols)
        if searches_with_gains(self.quantizer, batch.problem):
            self._gains.append(gains)
            batch = Batch(batch.problem.amplified(gains), batch.symbols)
        return batch, code

    def _loss(self, costs: Sequence[Tensor]) -> Tensor:
        cost = torch.cat(list(costs))
        return cost.mean() if self.recipe.loss == "paper" else (cost + TINY).log().mean()

    def _record(self, loss: Tensor, indices: Sequence[Tensor] = ()) -> list[Tensor]:
        """Log a step. Given a table's choices [drop, RU, use], return how often each was made."""
        if not loss.isfinite():
            self._diverged(f"the loss is {loss.item()}")
        values, counts = {"train/loss": loss.item()}, []
        if indices and isinstance(self.codebook, TableCodebook):
            pairs = zip(pooled(indices), self.codebook.tables, strict=True)
            counts = [own.bincount(minlength=len(table)) for own, table in pairs]
            values["train/codeword_usage"] = (torch.cat(counts) > 0).double().mean().item()
        self.history.append({"step": self.global_step, **values})
        self.log_dict(values, prog_bar=True, batch_size=1)
        return counts

    @torch.no_grad()
    def _revive(self, counts: Sequence[Tensor]) -> None:
        """Move each unused codeword next to a used one, drawn by its use."""
        random = generator(self.seed, "revival", self.global_step)
        for table, count in zip(self.codebook.get_submodule("tables"), counts, strict=True):  # type: ignore[call-overload]
            unused, shares = (count == 0).nonzero()[:, 0], (count / count.sum().double()).cpu()
            parents = table[random.choice(len(table), len(unused), p=shares.numpy())]
            nudge = torch.from_numpy(random.normal(size=parents.shape)).to(table)
            table[unused] = parents + 0.05 * table.square().mean().sqrt() * nudge

    def _diverged(self, symptom: str) -> None:
        recipe = self.recipe
        if recipe.method == "gradient":
            advice = f"lower trainer.learning_rate from {recipe.learning_rate:g}"
        else:
            advice = (
                f"raise trainer.batch_drops from {recipe.batch_drops} and drops.train, "
                "or set quantizer.training=gradient"
            )
        raise FronthaulError(
            f"the training diverged at step {self.global_step}, as {symptom}: {advice}"
        )


class GradientTraining(CodebookTraining):
    """Adam on any codebook. A table learns through an annealed soft assignment."""

    def __init__(self, quantizer: Quantizer, recipe: Recipe, seed: int) -> None:
        super().__init__(quantizer, recipe, seed)
        self._counts: list[Tensor] = []

    def configure_optimizers(self) -> Any:
        groups = []
        for module in self.codebook.modules():
            if own := list(module.parameters(recurse=False)):
                size = own[0].detach().abs().square().mean().sqrt().item() or 1.0
                groups.append({"params": own, "lr": self.recipe.learning_rate * size})
        return torch.optim.Adam([group | {"initial_lr": group["lr"]} for group in groups])

    def on_train_batch_start(self, *_: Any) -> None:
        # A scheduler's stored state would keep the rate at 0 after max_steps was raised.
        share = min(1, 2 * (1 - self.global_step / self.recipe.max_steps))
        share *= _CUT ** plateaus(self.history, self.recipe).cuts
        for group in self.trainer.optimizers[0].param_groups:
            group["lr"] = share * group["initial_lr"]

    def training_step(self, batches: list[Batch]) -> Tensor:
        shares = (batch.share(self.global_rank, self.trainer.world_size) for batch in batches)
        searched = [self._search(batch) for batch in shares]
        loss = self._loss([self._cost(batch, code) for batch, code in searched])
        counts = self._record(loss, [code.fields.long() for _, code in searched])
        self._counts = [a + b for a, b in zip(counts, self._counts or counts, strict=True)]
        return loss

    def on_validation_end(self) -> None:
        if self._counts:
            reduce = self.trainer.strategy.reduce
            self._revive([reduce(count, reduce_op="sum") for count in self._counts])
        self._counts = []

    def _cost(self, batch: Batch, code: Any) -> Tensor:
        problem, samples = batch.problem, self.codebook.samples(code)
        is_table = isinstance(self.codebook, TableCodebook)
        sent = (
            at_budget(problem, samples) if searches_with_gains(self.quantizer, problem) else samples
        )
        if self.recipe.loss == "tuned" and not is_table:
            sent = at_best_gain(batch, sent)
        cost = problem.cost(sent, batch.symbols).mean(1)
        heat = _START_TEMPERATURE * (1 - 2 * self.global_step / self.recipe.max_steps)
        if heat <= 0 or not isinstance(self.codebook, TableCodebook):
            return cost
        soft = soft_cost(self.codebook, batch, code.fields.long(), heat * cost.detach() + TINY)
        # The value of the hard choice, with the soft one's gradient beside that through γₘ.
        change = soft - problem.cost(samples, batch.symbols).mean(1)
        return cost + (change - change.detach())


class AlternatingTraining(CodebookTraining):
    """The paper's training of tables: search, then solve for the best codewords.

    Under the own-error objective it is Lloyd's algorithm. Every process does the whole step.
    """

    def __init__(self, quantizer: Quantizer, recipe: Recipe, seed: int) -> None:
        super().__init__(quantizer, recipe, seed)
        self.automatic_optimization = False

    def configure_optimizers(self) -> Any:
        # Moves nothing, but Lightning counts steps by an optimizer.
        return torch.optim.SGD(self.parameters(), 0.0)

    @torch.no_grad()
    def training_step(self, batches: list[Batch]) -> None:
        assert isinstance(self.codebook, TableCodebook)
        costs, assigned = [], []
        for batch, code in map(self._search, batches):
            problem, samples = batch.problem, self.codebook.samples(code)
            cost = problem.cost(samples, batch.symbols).mean(1)
            if searches_with_gains(self.quantizer, problem):
                problem = priced(batch, samples)
            # These weights make a step of least squares lower the log cost too.
            weight = torch.ones_like(cost) if self.recipe.loss == "paper" else 1 / (cost + TINY)
            costs.append(cost)
            assigned.append(Assigned(problem, batch.symbols, code.fields.long(), weight))
        counts = self._record(self._loss(costs), [each.index for each in assigned])
        tables = list(self.codebook.tables)
        for table, best in zip(tables, best_tables(tables, assigned), strict=True):
            table.copy_(best)
        self._revive(counts)
        self.optimizers().step()  # type: ignore[union-attr]
