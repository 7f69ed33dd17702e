# @package _global_
# Sum rate and symbol error rate against the fronthaul bits, for CP and the neural schemes.
baselines: [none, nonlinear]
drops: {test: 100}
evaluation: {uses: 168, error_rate_uses: 96}
experiment:
  name: rate_vs_bits
  bits: {full: "16,32,64,80,128,300", quick: "16,48"}
  figures:
    - name: rate_vs_bits
      x: fronthaul_bits
      y: [sum_rate, sum_rate_paper, symbol_error_rate]
      caption: The neural schemes against compress-and-precode, as in the paper and with our defaults.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      scenario.bits: ${experiment.bits.${experiment.size}}
      quantizer: cp_paper,cp,cp_strong,neural_vq_paper,neural_mq_paper,neural_mq
