# The 1-bit precoder of Jacobsson, Durisi, Coldrey, Goldstein and Studer. It always sends 2 bits
# for each antenna, whatever scenario.bits says. auto is calibrated.
name: squid
codebook: {_target_: fronthaul.schemes.rivals.one_bit.OneBitCodebook}
search: {_target_: fronthaul.schemes.rivals.squid.SquidSearch}
objective: {_target_: fronthaul.Interference}
steps: 50
step_size: auto
caution: auto  # 1.0 is the published price of power
distortion: auto
criterion: weighted
balance: 0
