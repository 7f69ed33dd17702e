# @package _global_
# Which SNR to train at: five trainings at 64 bits and 4 UEs, each tested at all five SNRs.
# It also takes channel=umi_panels, quantizer=tree_mq, and seed=0,1,2 with channel.seed=0.
# For a grid over the UEs too, add scenario.ues=1,4,8 'split.test_ues=[1,4,8]'.
baselines: [none]
drops: {test: 100}
evaluation: {uses: 252, error_rate_uses: 0}
split:
  test_snr_db: [-10, -3, 4, 10, 18]
experiment:
  name: rate_vs_snr
  ues: {full: "4", quick: "4"}
  snr: {full: "-10,-3,4,10,18", quick: "10,18"}
  figures:
    - {name: rate_vs_snr, x: generalization}
    - name: matched_rates
      x: snr_db
      y: [sum_rate, sum_rate_paper]
      where: {matched: true}
      caption: The rates of the matched trainings, of which the grid shows shares.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      quantizer: neural_mq_paper,neural_mq
      scenario.ues: ${experiment.ues.${experiment.size}}
      scenario.snr_db: ${experiment.snr.${experiment.size}}
