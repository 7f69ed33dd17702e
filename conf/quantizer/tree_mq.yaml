# A matrix for each RU that is trained for the site, and a K-best search through all RUs' bits.
name: tree_mq
codebook: {_target_: fronthaul.NeuralCodebook}
search: {_target_: fronthaul.TreeSearch}
objective: {_target_: fronthaul.Interference}
depth: 0
hidden: null
survivors: 32
load: auto  # calibrated after the training
trial_uses: 96
criterion: weighted
penalty: 1.3
balance: 8
scaling: common
passes: 1
training: gradient
loss: tuned
