"""How a codebook is trained. Free of PyTorch, so that a config is checked at once."""

from dataclasses import dataclass

from fronthaul.errors import check_choice, check_integer, check_positive


@dataclass(frozen=True)
class Recipe:
    """The defaults suit a neural codebook.

    Attributes:
        method: `gradient` is Adam with the codes held fixed. `alternating`, for tables, solves
            for the best codewords instead.
        loss: `paper` is the mean cost. `log` is the mean of each drop's log cost, which weighs the
            drops as the rate does. `tuned` also leaves a neural codebook's common gain free.
        max_steps: With 0, the codebook stays as it was initialized.
        learning_rate: Relative to the size of each layer's weights.
        batch_drops, batch_uses: A step's drops, and its fresh symbols for each of them.
        validate_every: Steps between validations. Each is followed by a checkpoint.
        patience: So many validations in a row that do not raise the best rate by 0.2% are a
            *plateau*. With None, the training takes all of its steps.
        cuts: How often a plateau lowers the learning rate, before one ends the training.
        seeding: Whether the first weights are shaped by the rate. If not, they are plainly random.
        fixed_set: If given, the training keeps to so many drops, with as many symbols for each.
        accelerator, devices: As for Lightning's `Trainer`.
        strategy: `ddp` and `ddp_spawn` both train in spawned processes, one for each device, even
            if there is only one. `auto` does so for several devices.
        progress_bar: Shows a bar on a terminal, and at most ten lines in a log.
    """

    method: str = "gradient"
    loss: str = "tuned"
    max_steps: int = 200
    learning_rate: float = 0.005
    batch_drops: int = 32
    batch_uses: int = 32
    validate_every: int = 25
    validation_uses: int = 96
    accelerator: str = "cpu"
    devices: int = 1
    strategy: str = "auto"
    progress_bar: bool = True
    patience: int | None = None
    cuts: int = 0
    seeding: bool = True
    fixed_set: int | None = None

    def __post_init__(self) -> None:
        check_choice("quantizer.training", self.method, ("gradient", "alternating"))
        check_choice("quantizer.loss", self.loss, ("tuned", "log", "paper"))
        check_integer("trainer.max_steps", self.max_steps, 0, 10**7)
        check_positive("trainer.learning_rate", self.learning_rate)
        for name in ("batch_drops", "batch_uses", "validate_every", "devices"):
            check_integer(f"trainer.{name}", getattr(self, name), 1, 10**5)
        check_integer("trainer.validation_uses", self.validation_uses, 16, 10**5)
        check_choice("trainer.accelerator", self.accelerator, ("auto", "cpu", "cuda", "gpu"))
        check_choice("trainer.strategy", self.strategy, ("auto", "ddp", "ddp_spawn"))
        for name in ("patience", "fixed_set"):
            if getattr(self, name) is not None:
                check_integer(f"trainer.{name}", getattr(self, name))
        check_integer("trainer.cuts", self.cuts, 0, 10)
        check_choice("trainer.seeding", self.seeding, (True, False))

    @property
    def spawns(self) -> bool:
        """Whether the steps are taken in other processes than the calling one."""
        return self.devices > 1 or self.strategy != "auto"


UNTIL_FLAT: dict[str, int] = {"max_steps": 5000, "patience": 3, "cuts": 2}
"""For a neural codebook, unless the user says how long it trains."""

TABLE_DEFAULTS: dict[str, dict[str, float]] = {
    "alternating": {"max_steps": 40, "batch_drops": 200, "batch_uses": 96, "validate_every": 5},
    "gradient": {"max_steps": 300, "learning_rate": 0.03, "batch_drops": 64, "batch_uses": 32},
}
"""Where a table's training departs from the defaults, by method."""

NEURAL_DEFAULTS: dict[str, dict[str, float]] = {
    "tuned": {},
    "log": {"learning_rate": 0.04, "batch_drops": 16, "batch_uses": 16, "validate_every": 100},
    "paper": {
        "fixed_set": 100,
        "learning_rate": 0.01,
        "batch_drops": 16,
        "batch_uses": 16,
        "validate_every": 50,
    },
}
"""For a neural codebook, by loss. `tuned` leaves the codebook's size free, which bold steps would
let drift. The paper trains on 100 channels with 100 symbols each."""

BEAM_DEFAULTS: dict[str, float] = {"learning_rate": 0.015, "batch_uses": 16, "validate_every": 100}
"""For a neural codebook on beams."""
