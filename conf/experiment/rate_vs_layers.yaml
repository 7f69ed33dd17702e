# @package _global_
# O-RAN Category B with 4 to 32 layers: beams and joint quantization against served layers.
defaults:
  - override /precoder: sum_rate
baselines: ${oc.select:experiment.baselines.${quantizer.name}.${experiment.point},[]}
scenario:
  ues: ${experiment.own.ues}
channel: {blocks: 1}
drops: {train: 1, test: 8}
# Weights serve as many uses as on a carrier: 2 resource blocks for 10 slots.
evaluation: {uses: 3360, error_rate_uses: 0, layer_bits: 10}
experiment:
  name: rate_vs_layers
  ceilings: {full: "8,10", quick: "8"}
  load: light
  loads:
    lightest:
      ues: 2
      beams: {a: 1, b: 2, c: 3, d: 1, e: 2, f: 3}
      layers: {a: 1, b: 2, c: 3, d: 4, e: 4, f: 4}
    light:
      ues: 4
      beams: {a: 2, b: 3, c: 4, d: 2, e: 3, f: 4}
      layers: {a: 2, b: 3, c: 4, d: 5, e: 6, f: 8}
    heavy:
      ues: 8
      beams: {a: 4, b: 5, c: 6, d: 4, e: 5, f: 6}
      layers: {a: 4, b: 5, c: 6, d: 8, e: 10, f: 16}
    heaviest:
      ues: 16
      beams: {a: 8, b: 10, c: 12, d: 8, e: 10, f: 12}
      layers: {a: 8, b: 10, c: 13, d: 17, e: 21, f: 32}
  own: ${experiment.loads.${experiment.load}}
  run_loads: {full: "lightest,light,heavy,heaviest", quick: "light"}
  point: c
  run: {full: "a,b,c,d,e,f", quick: "c"}
  # Common O-RAN software takes 8 bits or more. Narrow mantissas need the strongest shaping.
  width: {a: 8, b: 8, c: 8, d: 5, e: 5, f: 5}
  shaping: {a: 0.5, b: 0.5, c: 0.5, d: 1.0, e: 1.0, f: 1.0}
  quantizers:
    cat_b_modcomp:
      layers: ${experiment.own.layers.${experiment.point}}
      modulation_bits: ${evaluation.layer_bits}
    cat_b_mq:
      beams: ${experiment.own.beams.${experiment.point}}
      width: ${experiment.width.${experiment.point}}
      shaping: ${experiment.shaping.${experiment.point}}
  baselines:
    cat_b_mq: {c: [none]}
  figures:
    - name: rate_vs_layers
      caption: Category B with two layers for each UE, and at most 8 bits for each layer.
      x: fronthaul_bits
      y: sum_rate
      panel: ues
      series: quantizer.width
      where: {layer_bits: 8}
    - name: rate_vs_layers_10
      caption: The same with at most 10 bits for each layer.
      x: fronthaul_bits
      y: sum_rate
      panel: ues
      series: quantizer.width
      where: {layer_bits: 10}
hydra:
  mode: MULTIRUN
  sweeper:
    params:
      experiment.load: ${experiment.run_loads.${experiment.size}}
      evaluation.layer_bits: ${experiment.ceilings.${experiment.size}}
      experiment.point: ${experiment.run.${experiment.size}}
      quantizer: cat_b_mq,cat_b_modcomp
