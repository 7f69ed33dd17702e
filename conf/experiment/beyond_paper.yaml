# @package _global_
# The beams beside their rivals under the sum-rate precoder, with the reference lines.
defaults:
  - override /precoder: sum_rate
baselines: ${oc.select:experiment.baselines.${quantizer.name}.${experiment.mode},[]}
evaluation: {error_rate_uses: 0}
drops: {train: 12}
references: ${oc.select:experiment.references.${quantizer.name}.${experiment.mode},[]}
experiment:
  name: beyond_paper
  bits: {full: "12,16,20,24,32,40,64,96", quick: "24"}
  # Each of the two schemes in its best mode, and in one that asks less of the hardware.
  mode: best
  modes:
    best: {entropy: true, code_rate: 1.0}
    simple: {entropy: false, code_rate: 0.9}
  own: ${experiment.modes.${experiment.mode}}
  quantizers:
    beam_mq: {entropy: "${experiment.own.entropy}"}
    cp_cluster: {code_rate: "${experiment.own.code_rate}", error_weight: 1.0}
  baselines:
    beam_mq: {best: [none, beam_vq, cp_strong, grid_mq, uniform]}
  references:
    beam_mq: {best: [cut_set, dirty_paper, gaussian_mc]}
  figures:
    - name: beyond_paper
      caption: Beams beside their strongest rivals, on one flat block.
      x: fronthaul_bits
      y: sum_rate
      series: [quantizer.entropy, quantizer.code_rate]
      schemes: [beam_mq, cp_cluster, beam_vq, grid_mq, gaussian_mc, none]
      x_limits: [10, 50]
      y_limits: [30, 72]
    - name: all_schemes
      caption: All schemes of the experiment, over all its bits.
      x: fronthaul_bits
      y: sum_rate
      series: [quantizer.entropy, quantizer.code_rate]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      scenario.bits: ${experiment.bits.${experiment.size}}
      experiment.mode: best,simple
      quantizer: beam_mq,cp_cluster
