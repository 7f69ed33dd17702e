# O-RAN Category B as deployed: all layers in block floating point, and the precoder as weights.
name: cat_b_bfp
codebook: {_target_: fronthaul.schemes.oran.streams.BfpStreamCodebook}
search: {_target_: fronthaul.schemes.oran.layers.LayerSearch}
objective: {_target_: fronthaul.OwnError}
width: 9            # with the layers, it sets the bits
weight_width: null  # null is 9, or 12 unless each RU has a multiple of 4 antennas
