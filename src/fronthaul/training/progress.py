"""Show how far a training is: with a bar on a terminal, and with a few lines in a log."""

import logging
import math
import sys
from typing import Any

from pytorch_lightning import Callback, Trainer
from pytorch_lightning.callbacks import TQDMProgressBar

logger = logging.getLogger(__name__)

_LINES = 10


def progress_callback() -> Callback:
    """A bar redraws itself at each step, which a file would keep as a line for each."""
    return TQDMProgressBar() if sys.stdout.isatty() else _ProgressLines()


class _ProgressLines(Callback):
    def __init__(self) -> None:
        self.shown = 0

    def on_validation_end(self, trainer: Trainer, module: Any) -> None:
        step, steps = trainer.global_step, trainer.max_steps
        if module.recipe.patience is None:
            line = _LINES * step // steps
        else:  # The end is not known, so the lines come at ever longer intervals.
            line = math.ceil(_LINES * math.log(step + 1, steps + 1))
        if line > self.shown and trainer.is_global_zero:
            self.shown, most = line, "" if module.recipe.patience is None else "at most "
            logger.info(
                "Step %d of %s%d: best validation rate %.2f", step, most, steps, module.best_rate
            )
