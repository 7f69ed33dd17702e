# O-RAN Category B as deployed: the layers by modulation compression, and the precoder as weights.
name: cat_b_modcomp
codebook: {_target_: fronthaul.schemes.oran.modulation.ModulationCodebook}
search: {_target_: fronthaul.schemes.oran.layers.LayerSearch}
objective: {_target_: fronthaul.OwnError}
modulation_bits: 8  # 256-QAM; with the layers, it sets the bits and caps the rate
layers: null        # that each RU gets; null is all
rounds: 4           # in which fewer layers and their precoder are chosen
weight_width: null  # null is 9, or 12 unless each RU has a multiple of 4 antennas
