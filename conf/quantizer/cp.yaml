# The paper's compress-and-precode: code rate 0.5, a precoder for 12 to 48 resource blocks.
name: cp
scheme: {_target_: fronthaul.schemes.rivals.cp.CompressAndPrecode}
code_rate: 0.5
sharing: auto
min_sharing: 12
entry_bits: auto
