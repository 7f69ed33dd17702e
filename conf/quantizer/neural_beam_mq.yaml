# The neural codebook and its search, on a few beams of each RU instead of on its antennas.
name: neural_beam_mq
codebook:
  _target_: fronthaul.schemes.beams.on_beams.OnBeams
  inner: {_target_: fronthaul.NeuralCodebook}
search:
  _target_: fronthaul.schemes.beams.on_beams_search.OnBeamsSearch
  inner: {_target_: fronthaul.GradientSearch}
objective: {_target_: fronthaul.Interference}
beams: 5
precision: 6
block_uses: 1008  # blocks of at least so many uses stay within scenario.bits
depth: 1
hidden: null
steps: 100
step_size: 8.0
rule: tuned
emphasis: 0.7
sweeps: 1
tries: 3
distortion: 0.02
criterion: weighted
penalty: 1.0
balance: 0
scaling: common
passes: 1
training: gradient
loss: log
