# @package _global_
# A 20 MHz carrier: the sum rate against the Gbit/s of the busiest link, headers included.
defaults:
  - override /precoder: sum_rate
  - override /carrier: 20mhz
baselines: ${oc.select:experiment.baselines.${quantizer.name}.${experiment.point},[]}
drops: {test: 5}
evaluation: {layer_bits: 10}
scenario:
  bits: ${experiment.points.${experiment.point}.bits}
carrier:
  blocks: ${experiment.blocks.${experiment.size}}
  slots: ${experiment.slots.${experiment.size}}
experiment:
  name: rate_vs_gbps
  blocks: {full: 51, quick: 4}
  slots: {full: 10, quick: 2}
  ceilings: {full: "8,10", quick: "8"}
  # O-RAN's schemes take their bits from a width and a count, so each point sets all of these.
  point: c
  points:
    a: {bits: 16, entropy: true, code_rate: 1.0, beams: 2, width: 8, layers: 2}
    b: {bits: 24, entropy: true, code_rate: 1.0, beams: 3, width: 8, layers: 3}
    c: {bits: 32, entropy: true, code_rate: 1.0, beams: 4, width: 8, layers: 4}
    d: {bits: 48, entropy: true, code_rate: 1.0, beams: 3, width: 5, layers: 5}
    e: {bits: 16, entropy: false, code_rate: 0.9, beams: 4, width: 5, layers: 6}
    f: {bits: 32, entropy: false, code_rate: 0.9, beams: 2, width: 5, layers: 8}
  run: {full: "a,b,c,d,e,f", quick: "c"}
  own: ${experiment.points.${experiment.point}}
  shaping: {a: 0.5, b: 0.5, c: 0.5, d: 1.0, e: 1.0, f: 1.0}
  # Of the schemes that run only if you type them, as in quantizer=bfp.
  antenna_width: {a: 2, b: 3, c: 4, d: 9, e: 6, f: 8}
  layer_width: {a: 4, b: 6, c: 8, d: 9, e: 5, f: 7}
  quantizers:
    bfp: {width: "${experiment.antenna_width.${experiment.point}}"}
    bfp_mq: {width: "${experiment.antenna_width.${experiment.point}}"}
    cat_b_bfp: {width: "${experiment.layer_width.${experiment.point}}"}
    beam_mq: {entropy: "${experiment.own.entropy}"}
    cp_cluster: {code_rate: "${experiment.own.code_rate}", error_weight: 1.0}
    cat_b_modcomp:
      layers: ${experiment.own.layers}
      modulation_bits: ${evaluation.layer_bits}
    cat_b_mq:
      beams: ${experiment.own.beams}
      width: ${experiment.own.width}
      shaping: ${experiment.shaping.${experiment.point}}
  baselines:
    beam_mq: {c: [none, beam_vq]}
    cat_b_mq: {c: [cat_b_bfp]}
  figures:
    - name: rate_vs_gbps
      caption: A 20 MHz carrier, against the busiest link's Gbit/s with all headers.
      x: fronthaul_gbps
      y: sum_rate
      panel: layer_bits
      series: [quantizer.entropy, quantizer.code_rate, quantizer.width]
      log_x: true
      y_limits: [40, null]
    - name: evm_vs_gbps
      caption: The quantization error at the RUs' antennas, and after the UEs' equalizers.
      x: fronthaul_gbps
      y: [antenna_evm, ue_evm]
      series: [quantizer.entropy, quantizer.width]
      where: {layer_bits: 8}
      log_x: true
      schemes: [beam_mq, cat_b_mq, cat_b_bfp]
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      evaluation.layer_bits: ${experiment.ceilings.${experiment.size}}
      experiment.point: ${experiment.run.${experiment.size}}
      quantizer: beam_mq,cp_cluster,cat_b_mq,cat_b_modcomp
