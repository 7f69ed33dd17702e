"""Train a quantizer's codebook, or go on from a checkpoint."""

import logging
import signal
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any

from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import ProgressBar
from pytorch_lightning.plugins.environments import LightningEnvironment
from pytorch_lightning.utilities.exceptions import MisconfigurationException, SIGTERMException

from fronthaul.channels.drops import Drops
from fronthaul.core.link import Precoder
from fronthaul.core.problem import Problem
from fronthaul.core.quantizer import Quantizer
from fronthaul.errors import FronthaulError
from fronthaul.progress import task
from fronthaul.schemes.beams.on_beams import OnBeams
from fronthaul.schemes.beams.on_beams_search import OnBeamsSearch, on_beams
from fronthaul.schemes.neural.codebook import NeuralCodebook
from fronthaul.schemes.tables.codebook import TableCodebook
from fronthaul.simd.threads import lend_threads
from fronthaul.symbols import generator
from fronthaul.training.checkpoint import AtomicCheckpointIO, SaveEachEpoch, read_checkpoint
from fronthaul.training.data import TrainingData, design_all
from fronthaul.training.gains import settle
from fronthaul.training.modules import AlternatingTraining, CodebookTraining, GradientTraining
from fronthaul.training.outcome import Training, site_directions, why_stopped
from fronthaul.training.progress import progress_callback
from fronthaul.training.recipe import (
    BEAM_DEFAULTS,
    NEURAL_DEFAULTS,
    TABLE_DEFAULTS,
    UNTIL_FLAT,
    Recipe,
)
from fronthaul.training.seeding import seed_network, seed_tables

logger = logging.getLogger(__name__)

Point = dict[str, float]

_SAMPLES_PER_CODEWORD = 16


def recipe_for(quantizer: Quantizer, method: str | None = None, **chosen: Any) -> Recipe:
    """The default recipe for a quantizer's codebook, but for what is chosen and not None."""
    is_table = isinstance(_learner(quantizer).codebook, TableCodebook)
    recipe = Recipe(method or ("alternating" if is_table else "gradient"))
    if recipe.method == "alternating" and not is_table:
        raise FronthaulError("quantizer.training=alternating needs a table codebook: use gradient")
    defaults: dict[str, Any]
    if is_table:
        defaults = TABLE_DEFAULTS[recipe.method]
    elif isinstance(quantizer.codebook, OnBeams):
        defaults = BEAM_DEFAULTS
    else:
        defaults = NEURAL_DEFAULTS.get(chosen.get("loss") or recipe.loss, {})
    defaults = defaults | dict(_learner(quantizer).search.recipe)
    chosen = {key: value for key, value in chosen.items() if value is not None}
    if isinstance(_learner(quantizer).codebook, NeuralCodebook) and "max_steps" not in chosen:
        # A user's own patience ends the training at the first plateau.
        defaults |= UNTIL_FLAT | ({"cuts": 0} if "patience" in chosen else {})
    return replace(recipe, **defaults | chosen)


def train(
    quantizer: Quantizer,
    precoder: Precoder,
    conditions: Sequence[tuple[Drops, Drops]],
    recipe: Recipe,
    seed: int,
    checkpoint: Path,
    listener: Callable[[Point], None] = lambda point: None,
    callbacks: Sequence[Callback] = (),
) -> Training:
    """Leave the codebook at its best validation sum rate, and return how it got there.

    Args:
        conditions: Training and validation drops for each condition to train under.
        checkpoint: Holds the latest and the best weights. If it exists, training goes on from it,
            also to a higher `max_steps` than it was made under.
        listener: Hears each point of the curves once, in the calling process. Step 0 has two
            validation rates: of the untrained codebook, and then of the seeded one.
    """
    kind = AlternatingTraining if recipe.method == "alternating" else GradientTraining
    module, relay = kind(_learner(quantizer), recipe, seed), _Relay(listener)
    with lend_threads(), _quiet_lightning():
        trainer = _trainer(recipe, checkpoint, [*callbacks, *[relay] * (not recipe.spawns)])
        data = _data(quantizer, precoder, conditions, recipe, seed)
        directions = site_directions(data.train)
        before = directions.shares_of(module.codebook)
        done = _resume(module, checkpoint)
        if not done:
            with task("Seeding the codebook"):
                _start(module, data)
        if done < recipe.max_steps and not module.flat:
            _fit(trainer, module, data, checkpoint if done else None)
            module.on_load_checkpoint(read_checkpoint(checkpoint))
    stopped = why_stopped(module.history, recipe)
    if recipe.max_steps:
        logger.info("%s", stopped)
    relay.flush(module)
    module.codebook.cpu().load_state_dict(module.best)
    after = directions.shares_of(module.codebook)
    shares = {"signal": directions.signal, "before": before, "after": after}
    return Training(module.best_rate, module.history, stopped, shares)


def _learner(quantizer: Quantizer) -> Quantizer:
    """The quantizer whose weights move. Beams have none, so they are found once for each drop."""
    codebook, search = quantizer.codebook, quantizer.search
    if isinstance(codebook, OnBeams) and isinstance(search, OnBeamsSearch):
        codebook, search = codebook.inner, search.inner
    return replace(quantizer, codebook=codebook, search=search.for_training())


def _resume(module: CodebookTraining, checkpoint: Path) -> int:
    """Take up the checkpoint's progress if it can be used, and return the steps that it has."""
    if not checkpoint.exists():
        return 0
    stored, wanted = read_checkpoint(checkpoint), module.recipe.max_steps
    done = stored["global_step"]
    if done > wanted:
        logger.warning(
            "Training afresh, as the checkpoint is at step %d, past trainer.max_steps=%d",
            *(done, wanted),
        )
        return 0
    logger.info("Resuming from step %d of %d", done, wanted)
    module.on_load_checkpoint(stored)
    return done


def _start(module: CodebookTraining, data: TrainingData) -> None:
    """Validate the codebook as it came and as seeded, and go on from the better of the two."""
    quantizer, recipe = module.quantizer, module.recipe
    module.validate(data.validation, 0)
    if not recipe.max_steps:
        return
    if not recipe.seeding:
        settle(
            quantizer,
            data.draw(recipe.batch_drops, recipe.batch_uses, generator(module.seed, "seeding")),
        )
        return
    random = generator(module.seed, "seeding")
    if isinstance(quantizer.codebook, TableCodebook):
        drops = sum(len(problem.gain) for problem in data.train)
        batches = data.draw(drops, max(64, _samples_needed(quantizer) // drops), random)
        seed_tables(quantizer, batches, random)
    elif isinstance(quantizer.codebook, NeuralCodebook):
        uses = min(48, max(16, recipe.batch_uses))
        seed_network(quantizer, data.draw(min(24, recipe.batch_drops), uses, random))
    else:
        return
    module.validate(data.validation, 0)
    quantizer.codebook.load_state_dict(module.best)


def _fit(
    trainer: Trainer, module: CodebookTraining, data: TrainingData, checkpoint: Path | None
) -> None:
    """Run the steps, and turn Lightning's ways of ending into those that a caller expects."""
    on_interrupt = signal.getsignal(signal.SIGINT)
    try:
        trainer.fit(module, data, ckpt_path=checkpoint)
    except SIGTERMException:
        raise SystemExit(143) from None  # Lightning's own exit status would be 0.
    except SystemExit as stop:
        if not isinstance(stop.__context__, KeyboardInterrupt):
            raise
        # Lightning answers Ctrl-C with a silent exit, and ignores the key from then on.
        signal.signal(signal.SIGINT, on_interrupt)
        raise KeyboardInterrupt from None


class _Relay(Callback):
    def __init__(self, listener: Callable[[Point], None]) -> None:
        self.listener, self.sent = listener, 0

    def flush(self, module: CodebookTraining) -> None:
        for point in module.history[self.sent :]:
            self.listener(point)
        self.sent = len(module.history)

    def on_train_epoch_end(self, trainer: Trainer, module: Any) -> None:
        self.flush(module)


def _data(
    quantizer: Quantizer,
    precoder: Precoder,
    conditions: Sequence[tuple[Drops, Drops]],
    recipe: Recipe,
    seed: int,
) -> TrainingData:
    def posed(drops: Drops) -> Problem:
        problem = quantizer.objective(design_all(precoder, drops, quantizer.distortion, seed + 1))
        codebook = quantizer.codebook
        return on_beams(codebook, problem)[1] if isinstance(codebook, OnBeams) else problem

    train = [posed(drops.first(recipe.fixed_set or len(drops))) for drops, _ in conditions]
    validation = [posed(drops) for _, drops in conditions]
    drops, uses = min(recipe.batch_drops, sum(len(p.gain) for p in train)), recipe.batch_uses
    if recipe.method == "alternating":
        uses = max(uses, _samples_needed(_learner(quantizer)) // drops)
    epoch_steps = max(1, min(recipe.validate_every, recipe.max_steps))
    return TrainingData(train, validation, (drops, uses), recipe, epoch_steps, seed)


def _samples_needed(quantizer: Quantizer) -> int:
    return _SAMPLES_PER_CODEWORD * 2 ** max(quantizer.codebook.radios.bits)


def _trainer(recipe: Recipe, checkpoint: Path, callbacks: list[Callback]) -> Trainer:
    progress = [progress_callback()] if recipe.progress_bar else []
    try:
        return Trainer(
            accelerator=recipe.accelerator,
            devices=recipe.devices,
            # Spawned workers only train, so the caller alone evaluates and writes the results.
            strategy="ddp_spawn" if recipe.spawns else "auto",
            plugins=[AtomicCheckpointIO(), LightningEnvironment()],
            callbacks=[*callbacks, SaveEachEpoch(checkpoint), *progress],
            max_steps=recipe.max_steps,
            max_epochs=-1,
            default_root_dir=checkpoint.parent,
            num_sanity_val_steps=0,
            use_distributed_sampler=False,
            inference_mode=False,
            logger=False,
            enable_checkpointing=False,
            enable_model_summary=False,
            enable_progress_bar=any(isinstance(each, ProgressBar) for each in progress),
        )
    except MisconfigurationException as error:
        raise FronthaulError(
            f"this machine cannot train with trainer.accelerator={recipe.accelerator} and "
            f"trainer.devices={recipe.devices}: use trainer.accelerator=cpu"
        ) from error


@contextmanager
def _quiet_lightning() -> Iterator[None]:
    """Hide Lightning's tips about hardware, loggers and loader workers, which do not apply."""
    loggers = [logging.getLogger(name) for name in ("pytorch_lightning", "lightning_fabric")]
    levels = [each.level for each in loggers]
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="pytorch_lightning")
        try:
            for each in loggers:
                each.setLevel(logging.WARNING)
            yield
        finally:
            for each, level in zip(loggers, levels, strict=True):
                each.setLevel(level)
