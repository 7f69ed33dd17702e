# @package _global_
# O-RAN Category A on a 20 MHz carrier: rounding against joint quantization, at the same widths.
defaults:
  - override /precoder: sum_rate
  - override /carrier: 20mhz
baselines: []
drops: {train: 1, test: 3}
evaluation: {layer_bits: 10}
carrier:
  blocks: ${experiment.blocks.${experiment.size}}
  slots: ${experiment.slots.${experiment.size}}
experiment:
  name: category_a
  blocks: {full: 51, quick: 4}
  slots: {full: 2, quick: 1}  # nothing is sent once for a design, so few slots are enough
  widths: {full: "3,4,6,8", quick: "4"}
  figures:
    - name: category_a
      caption: Block floating point for each antenna, with mantissas of 3, 4, 6 and 8 bits.
      x: fronthaul_gbps
      y: [sum_rate, antenna_evm]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      quantizer: bfp_mq,bfp
      quantizer.width: ${experiment.widths.${experiment.size}}
