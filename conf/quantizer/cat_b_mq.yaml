# O-RAN Category B, chosen jointly: a few beams as spatial streams, in block floating point.
name: cat_b_mq
codebook: {_target_: fronthaul.schemes.oran.streams.BfpStreamCodebook}
search: {_target_: fronthaul.schemes.oran.spatial.SpatialSearch}
objective: {_target_: fronthaul.Interference}
beams: null         # of each RU; null is half the layers, or more if there are few RUs
width: 8            # with the beams, it sets the bits
weight_width: null  # null is 9, or 12 unless each RU has a multiple of 4 antennas
refits: 2
sweeps: 1
load: 1.05
shaping: 0.5        # up to 1; less lowers the EVM at the antennas, and more that at the UEs
