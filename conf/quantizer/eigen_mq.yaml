# Noise shaping on a basis that each RU keeps: the eigenvectors of the training drops' signals.
name: eigen_mq
codebook: {_target_: fronthaul.schemes.beams.eigen.EigenCodebook}
search: {_target_: fronthaul.schemes.beams.eigen.EigenSearch}
objective: {_target_: fronthaul.Interference}
entropy: false  # true adds the trellis and the entropy code of beam_mq
beams: auto     # the most eigenvectors that an RU uses for one channel
rounds: 30
refit: true
distortion: auto
criterion: weighted
penalty: 1.0
balance: 0
