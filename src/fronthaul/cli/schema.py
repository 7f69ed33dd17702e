"""The type of each config key. The defaults, and what the keys mean, are in the YAML files."""

from dataclasses import dataclass
from typing import Any

from fronthaul.study.conditions import Scenario, Split
from fronthaul.study.generated import MODELS
from fronthaul.study.stored import FileChannel

CHANNELS = MODELS | {"file": FileChannel}


@dataclass
class DropCounts:
    train: int
    validation: int
    test: int


@dataclass
class Evaluation:
    uses: int
    error_rate_uses: int
    device: str
    layer_bits: int | None = None


@dataclass
class Coded:
    enabled: bool
    uses: int
    pilots: int
    modulation_bits: int | None
    code_rate: float
    margin_db: float
    iterations: int


@dataclass
class Logger:
    mode: str
    project: str
    entity: str | None
    group: str | None
    tags: list[str]


@dataclass
class Config:
    """`precoder` and `quantizer` are open for users' parts. Other groups check their own keys."""

    seed: int
    name: str | None
    codebook: str | None
    save_signals: bool
    save_pcap: bool
    baselines: list[str]
    references: list[str]
    scenario: Scenario
    precoder: dict[str, Any]
    quantizer: dict[str, Any]
    split: Split
    drops: DropCounts
    evaluation: Evaluation
    coded: Coded
    trainer: dict[str, Any]
    logger: Logger
    channel: Any
    experiment: dict[str, Any]
    carrier: dict[str, Any] | None = None
