# @package _global_
# Train two codebooks for a site with antenna panels, and test them beside schemes that need no
# training. It takes at most about 3 minutes on 2 cores.
defaults:
  - override /channel: umi_panels
  - override /precoder: sum_rate
  - override /quantizer: tree_mq
scenario: {bits: 32}
baselines: ${oc.select:experiment.baselines.${quantizer.name},[]}
evaluation: {uses: 504, error_rate_uses: 0}
# Each training ends when its rate is flat, or else at the step that fits the time.
trainer: {max_steps: 2000, patience: 3, cuts: 2}
experiment:
  name: first_run
  job_tables: false  # the sweep ends with one table of all schemes
  baselines:
    tree_mq: [grid_mq, beam_mq, none]
  figures:
    - name: first_run
      x: scheme
      y: sum_rate
      caption: Tree-MQ and Neural-MQ were trained for this site. Beam-MQ sends new beams for each channel.
    - {name: training, x: training_step, y: sum_rate}
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      quantizer: tree_mq,neural_mq
