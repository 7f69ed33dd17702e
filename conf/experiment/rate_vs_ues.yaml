# @package _global_
# Which number of UEs to train at: five trainings at 64 bits, each tested at 1, 2, 4 and 8 UEs.
# It also takes channel=umi_panels, quantizer=tree_mq, and seed=0,1,2 with channel.seed=0.
baselines: [none]
drops: {test: 100}
evaluation: {uses: 252, error_rate_uses: 0}
split:
  train_ues: ${experiment.cases.${experiment.case}.train}
  test_ues: ${experiment.cases.${experiment.case}.test}
experiment:
  name: rate_vs_ues
  all: [1, 2, 4, 8]  # for a finer grid, add numbers here and their cases to experiment.case
  case: mix
  cases:
    ues1: {train: 1, test: "${experiment.all}"}
    ues2: {train: 2, test: "${experiment.all}"}
    ues3: {train: 3, test: "${experiment.all}"}
    ues4: {train: 4, test: "${experiment.all}"}
    ues5: {train: 5, test: "${experiment.all}"}
    ues6: {train: 6, test: "${experiment.all}"}
    ues7: {train: 7, test: "${experiment.all}"}
    ues8: {train: 8, test: "${experiment.all}"}
    mix: {train: "${experiment.all}", test: "${experiment.all}"}
  run: {full: "ues1,ues2,ues4,ues8,mix", quick: "ues2,mix"}
  figures:
    - {name: rate_vs_ues, x: generalization}
    - name: matched_rates
      x: ues
      y: [sum_rate, sum_rate_paper]
      where: {matched: true}
      caption: The rates of the matched trainings, of which the grid shows shares.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      quantizer: neural_mq_paper,neural_mq
      experiment.case: ${experiment.run.${experiment.size}}
