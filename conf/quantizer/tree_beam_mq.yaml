# The matrix and the search of tree_mq, on a few beams of each RU instead of on its antennas.
name: tree_beam_mq
codebook:
  _target_: fronthaul.OnBeams
  inner: {_target_: fronthaul.NeuralCodebook}
search:
  _target_: fronthaul.OnBeamsSearch
  inner: {_target_: fronthaul.TreeSearch}
objective: {_target_: fronthaul.Interference}
beams: 6
precision: 5
block_uses: 1008  # blocks of at least so many uses stay within scenario.bits
depth: 0
hidden: null
survivors: 32
load: auto  # calibrated after the training
trial_uses: 96
distortion: 0.0
criterion: weighted
penalty: 1.0
balance: 8
scaling: common
passes: 1
training: gradient
loss: tuned
