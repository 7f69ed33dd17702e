# O-RAN Category B as deployed: the layers in block floating point, and the precoder as weights.
name: cat_b_bfp
codebook: {_target_: fronthaul.schemes.oran.streams.BfpStreamCodebook}
search: {_target_: fronthaul.schemes.oran.layers.LayerSearch}
objective: {_target_: fronthaul.OwnError}
width: 9            # with the layers, it sets the bits
layers: null        # that each RU gets; null is all
rounds: 4           # in which fewer layers and their precoder are chosen
weight_width: null  # null is 9, or 12 unless each RU has a multiple of 4 antennas
