# @package _global_
# Neural-MQ at 300 bits: sum rate against gradient steps, for 0, 1 and 2 hidden layers.
baselines: [none, nonlinear]
scenario: {bits: 300}
quantizer: {steps: 20}  # in training
drops: {test: 100}
evaluation: {uses: 168, error_rate_uses: 0}
split:
  test_steps: ${experiment.steps.${experiment.size}}
experiment:
  name: rate_vs_steps
  steps: {full: [5, 10, 20, 50, 100, 200], quick: [2, 20]}
  figures:
    - name: rate_vs_steps
      x: steps
      y: [sum_rate, sum_rate_paper]
      series: depth
      log_x: true
      caption: Neural-MQ at 300 bits against its gradient steps, for 0, 1 and 2 hidden layers.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      quantizer: neural_mq_paper,neural_mq
      quantizer.depth: 0,1,2
