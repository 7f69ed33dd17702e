# @package _global_
# What is left of the joint quantizer's gain when the DU's channel estimate is wrong.
defaults:
  - override /precoder: sum_rate
baselines: ${oc.select:experiment.baselines.${quantizer.name},[]}
drops: {train: 8, test: 16}
evaluation: {error_rate_uses: 0}
experiment:
  name: csi_error
  errors: {full: "-30,-20,-10,0,10", quick: "-30,0"}
  quantizers:
    cp_cluster: {code_rate: 1.0}
  baselines:
    grid_mq: [beam_mq, uniform, none]
  figures:
    - name: csi_error
      caption: The sum rate at 64 bits, against the error in what the DU knows of the channel.
      x: csi_error_db
      y: sum_rate
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      channel.csi_error_db: ${experiment.errors.${experiment.size}}
      quantizer: grid_mq,cp_cluster
