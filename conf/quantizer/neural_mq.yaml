# A neural codebook, searched by annealed gradient descent on the interference.
name: neural_mq
codebook: {_target_: fronthaul.NeuralCodebook}
search: {_target_: fronthaul.GradientSearch}
objective: {_target_: fronthaul.Interference}
depth: 1
hidden: null
steps: 100
step_size: 8.0
rule: tuned
sweeps: 0
criterion: weighted
penalty: 1.0
balance: 8
scaling: common
passes: 1
training: gradient
loss: log
