"""Train on two processes, each of which saves its last weights into the working folder."""

import multiprocessing
from functools import partial
from pathlib import Path

import torch
from pytorch_lightning import Callback
from pytorch_lightning.strategies import DDPStrategy, StrategyRegistry

import fronthaul as fh
from fronthaul.channels.drops import Drops
from fronthaul.training.loop import recipe_for, train


class SaveEachRank(Callback):
    def __init__(self, name):
        self.name = name

    def on_train_start(self, trainer, module):
        if trainer.is_global_zero:
            torch.save(module.state_dict(), f"{self.name}-start.pt")

    def on_train_end(self, trainer, module):
        torch.save(module.state_dict(), f"{self.name}-{trainer.global_rank}.pt")


if __name__ == "__main__":
    # Spares each of the four processes its imports. The command's own test spawns them in full.
    multiprocessing.set_forkserver_preload(["fronthaul.training.loop"])
    StrategyRegistry.register("ddp_spawn", DDPStrategy, start_method="forkserver", override=True)
    network = fh.Network.of(rus=2, ru_antennas=2, ues=2, ue_antennas=1, streams=1, bits=5)
    drops = Drops.of(network, torch.randn(9, 2, 1, 4, dtype=torch.complex64))
    for name, codebook, search in (
        ("neural", fh.NeuralCodebook, fh.GradientSearch(5)),
        ("tree", partial(fh.NeuralCodebook, depth=0), fh.TreeSearch()),
        ("table", fh.TableCodebook, fh.SequentialSearch()),
    ):
        quantizer = fh.Quantizer(codebook(network.radios), search, fh.Interference())
        recipe = recipe_for(quantizer, max_steps=4, validate_every=2, devices=2)
        arguments = (fh.MmsePrecoder(), [(drops, drops)], recipe, 0, Path(f"{name}.ckpt"))
        train(quantizer, *arguments, callbacks=[SaveEachRank(name)])
