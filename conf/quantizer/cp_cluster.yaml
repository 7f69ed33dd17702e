# Compress-and-precode with clusters: each RU gets only the streams that it serves.
name: cp_cluster
scheme: {_target_: fronthaul.schemes.rivals.cp_cluster.ClusteredCompressAndPrecode}
code_rate: 0.9
sharing: auto
entry_bits: null    # null takes the best for each drop.
rounds: 5
error_weight: auto  # A factor on the variance of known estimation errors.
overbooking: 1.0    # The design plans for links this much wider. About 1.3 suits the coded link.
