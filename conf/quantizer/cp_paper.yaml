# Compress-and-precode at the best of the paper's 13 pairs (K_CP, B_CP) for the given bits.
name: cp_paper
scheme: {_target_: fronthaul.schemes.rivals.cp.PaperCompressAndPrecode}
code_rate: 0.5
point: auto       # 0 to 12: (48, 2), (48, 4), (48, 16), (36, 16), (24, 16), (12, 16) ... (12, 2048)
sharing: null     # Resource blocks; with entry_bits, fixes a pair.
entry_bits: null
