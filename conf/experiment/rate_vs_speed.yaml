# @package _global_
# A carrier whose UEs move, so that the DU's knowledge ages between its updates.
defaults:
  - override /precoder: sum_rate
  - override /carrier: 20mhz
baselines: ${oc.select:experiment.baselines.${quantizer.name}.${experiment.mode},[]}
drops: {test: 5}
evaluation: {layer_bits: 10}
scenario: {bits: 32}
carrier:
  blocks: ${experiment.blocks.${experiment.size}}
  slots: ${experiment.slots.${experiment.size}}
experiment:
  name: rate_vs_speed
  blocks: {full: 12, quick: 4}
  slots: {full: 10, quick: 2}
  speeds: {full: "0,3,10,30", quick: "0,100"}
  # Each scheme in its best mode, and in one that asks less of the hardware.
  mode: best
  modes:
    best: {entropy: true, code_rate: 1.0, layers: 3, modulation_bits: 10}
    simple: {entropy: false, code_rate: 0.9, layers: 4, modulation_bits: 8}
  own: ${experiment.modes.${experiment.mode}}
  quantizers:
    beam_mq: {entropy: "${experiment.own.entropy}"}
    cp_cluster: {code_rate: "${experiment.own.code_rate}", error_weight: 1.0}
    cat_b_modcomp:
      layers: ${experiment.own.layers}
      modulation_bits: ${experiment.own.modulation_bits}
  baselines:
    beam_mq: {best: [none]}
  figures:
    - name: rate_vs_speed
      caption: About 32 bits and a channel update every 5 ms, against the speed of the UEs.
      x: channel.ue_speed_kmh
      y: sum_rate
      series: [quantizer.entropy, quantizer.code_rate]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      channel.ue_speed_kmh: ${experiment.speeds.${experiment.size}}
      experiment.mode: best,simple
      quantizer: beam_mq,cp_cluster,cat_b_modcomp
