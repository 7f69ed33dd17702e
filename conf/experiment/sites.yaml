# @package _global_
# Whether a codebook serves another site than its own. tree_mq and its rival eigen_mq are trained
# on line arrays, on panels and in a city, and each is tested on all three. It needs the extra rt.
defaults:
  - override /precoder: sum_rate
  - override /quantizer: tree_mq
scenario: {bits: 32}
# Baselines are calibrated for each test site, whatever the job trains on. So one job runs them.
baselines: ${oc.select:experiment.baselines.${quantizer.name}.${channel.model},[]}
drops: {test: 100}
evaluation: {uses: 504, error_rate_uses: 0}
split:
  test_channels: [umi, umi_panels, ray_traced]
experiment:
  name: sites
  job_tables: false
  baselines:
    eigen_mq: {umi: [grid_mq, beam_mq, none]}
  figures:
    - {name: sites, x: generalization}
    - name: sites_umi
      x: scheme
      y: sum_rate
      where: {channel: umi, matched: true}
      caption: Line arrays. Each scheme was trained or calibrated for this site.
    - name: sites_umi_panels
      x: scheme
      y: sum_rate
      where: {channel: umi_panels, matched: true}
      caption: Panels. Each scheme was trained or calibrated for this site.
    - name: sites_ray_traced
      x: scheme
      y: sum_rate
      where: {channel: ray_traced, matched: true}
      caption: Panels in a ray-traced city. Each scheme was trained or calibrated for this site.
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      quantizer: tree_mq,eigen_mq
      channel: umi,umi_panels,ray_traced
