# A few beams for each RU, whose coefficients are quantized jointly. auto is calibrated.
name: beam_mq
codebook: {_target_: fronthaul.schemes.beams.codebook.BeamCodebook}
search: {_target_: fronthaul.schemes.beams.search.BeamSearch}
objective: {_target_: fronthaul.Interference}
entropy: true   # false sends fixed-length fields
beams: null     # the most for an RU; null leaves it to the design
rounds: 15
refit: true
distortion: auto
criterion: weighted
penalty: 1.0
balance: 0
