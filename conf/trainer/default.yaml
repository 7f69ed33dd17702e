# null takes what suits the codebook and the method: see docs/training.md.
max_steps: null       # null trains a neural codebook until its rate is flat; 0 leaves it untrained
learning_rate: null   # relative to the size of each layer's weights
batch_drops: null
batch_uses: null
validate_every: null  # steps; each validation is followed by a checkpoint
patience: null        # stops after so many validations without progress
seeding: true         # false starts from plainly random weights
validation_uses: 96
accelerator: cpu
devices: 1            # more than one trains with DDP
strategy: auto        # ddp or ddp_spawn trains in a spawned process even on one device
progress_bar: true    # a bar on a terminal, and at most ten lines in a log
