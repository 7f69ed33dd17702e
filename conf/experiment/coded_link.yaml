# @package _global_
# Goodput and block errors with pilots, 5G LDPC codes and QAM.
defaults:
  - override /precoder: sum_rate
baselines: ${oc.select:experiment.baselines.${quantizer.name}.${experiment.mode},[]}
drops: {train: 8, test: 8}
evaluation: {error_rate_uses: 0, layer_bits: 10}
coded: {enabled: true}
experiment:
  name: coded_link
  bits: {full: "16,24,32", quick: "32"}
  # Each of the two schemes in its best mode, and in one that asks less of the hardware.
  mode: best
  modes:
    best: {entropy: true, code_rate: 1.0}
    simple: {entropy: false, code_rate: 0.9}
  own: ${experiment.modes.${experiment.mode}}
  quantizers:
    beam_mq: {entropy: "${experiment.own.entropy}"}
    cp_cluster: {code_rate: "${experiment.own.code_rate}", error_weight: 1.0, overbooking: 1.3}
  baselines:
    beam_mq: {best: [none, grid_mq]}
  figures:
    - name: coded_link
      caption: What a receiver with pilots and LDPC codes delivers.
      x: fronthaul_bits
      y: goodput
      series: [quantizer.entropy, quantizer.code_rate]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      scenario.bits: ${experiment.bits.${experiment.size}}
      experiment.mode: best,simple
      quantizer: beam_mq,cp_cluster
