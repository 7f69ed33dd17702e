# Compress-and-precode at its best: code rate 0.9, sharing down to one resource block.
name: cp_strong
scheme: {_target_: fronthaul.schemes.rivals.cp.CompressAndPrecode}
code_rate: 0.9
sharing: auto
min_sharing: 1
entry_bits: auto
each_slot: false  # true sends the precoder in each slot, and not once for the test's block
