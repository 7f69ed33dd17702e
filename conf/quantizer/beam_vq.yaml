# Transform coding: the beams and the coding of beam_mq, each RU by its own error.
name: beam_vq
codebook: {_target_: fronthaul.schemes.beams.codebook.BeamCodebook}
search: {_target_: fronthaul.schemes.beams.search.BeamSearch}
objective: {_target_: fronthaul.OwnError}
entropy: true   # false sends fixed-length fields
beams: null     # the most for an RU; null leaves it to the design
distortion: auto
