# Compress-and-precode at its best: code rate 0.9, sharing down to one resource block.
name: cp_strong
scheme: {_target_: fronthaul.schemes.rivals.cp.CompressAndPrecode}
code_rate: 0.9
sharing: auto
min_sharing: 1
entry_bits: auto
