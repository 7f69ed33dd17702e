# @package _global_
# 100 RUs and 40 UEs: the sum rate and the UEs' rates against the bits, with and without pilots.
defaults:
  - override /scenario: cell_free
baselines: ${oc.select:experiment.baselines.${quantizer.name}.${experiment.mode},[]}
scenario:
  rus: ${experiment.rus.${experiment.size}}
  ues: ${experiment.ues.${experiment.size}}
drops: {train: 2, test: 5}
evaluation: {error_rate_uses: 0}
experiment:
  name: cell_free
  rus: {full: 100, quick: 10}
  ues: {full: 40, quick: 4}
  # At 4 and 8 bits, one link is narrower than a UE's rate, which caps cp_cluster.
  bits: {full: "4,8,16,32", quick: "8"}
  # Each of the two schemes in its best mode, and in one that asks less of the hardware.
  mode: best
  modes:
    best: {entropy: true, code_rate: 1.0}
    simple: {entropy: false, code_rate: 0.9}
  own: ${experiment.modes.${experiment.mode}}
  quantizers:
    beam_mq: {entropy: "${experiment.own.entropy}"}
    cp_cluster: {code_rate: "${experiment.own.code_rate}", sharing: 48}
  baselines:
    beam_mq: {best: [beam_vq, uniform, none]}
  figures:
    - name: cell_free
      x: fronthaul_bits
      y: [sum_rate, ue_rate_p5]
      panel: pilots
      series: [quantizer.entropy, quantizer.code_rate]
      caption: The sum rate, and the rate that 95% of the UEs reach, against the fronthaul bits.
    - name: cell_free_ues
      x: ue_rate
      panel: pilots
      series: [quantizer.entropy, quantizer.code_rate]
      where: {bits: 8}
      caption: The distribution of the UEs' rates at 8 bits for each RU and channel use.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      channel.pilots: null,10
      scenario.bits: ${experiment.bits.${experiment.size}}
      experiment.mode: best,simple
      quantizer: beam_mq,cp_cluster
