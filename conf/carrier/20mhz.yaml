# @package _global_
# A whole carrier, slot by slot. carrier.blocks sets any other width.
carrier:
  blocks: 51            # resource blocks of 12 subcarriers
  subcarrier_hz: 30000
  slots: 10             # of each drop
  design_blocks: 2      # resource blocks that share a precoder and a design
  design_slots: 10      # slots between channel updates
  beam_blocks: null     # resource blocks that share beams; null is each scheme's own choice
  beam_slots: null      # slots for which beams are kept; null renews them with each design
  mtu: 1500             # bytes after the Ethernet header
  level_dbfs: null      # of block floating point, for the whole carrier; null is a safe level
  static_header: false  # leave udCompHdr out of the U-plane, as srsRAN expects by default
  vlan: null            # the id of an 802.1Q tag in each frame
  repeat_weights: false # Category B sends its weights in every slot, as xran needs
  fs_offset: null       # the RU's FS_Offset; null is the one at which full scale is 2^15
drops:
  test: 10
