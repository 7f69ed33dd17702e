# 3GPP TR 38.901 urban micro, from Sionna. Lengths are metres.
model: umi
seed: ${seed}
carrier_hz: 3.5e9
subcarrier_hz: 30e3
blocks: 48       # resource blocks of each drop
ru_radius: 100   # the RUs stand evenly on this circle
ru_height: 10
positions: null  # or here: a CSV file, or [[x,y],[x,y,height],...]
ue_radius: null  # of the UEs' disc; null is 90% of the way to the farthest RU
ue_height: 1.5
indoor_share: null  # of the UEs; null puts all outdoors, and TR 38.901 has 0.8
min_distance: 0     # from a UE to any RU, on the ground; TR 38.901 has 10 (UMi) or 35 (UMa)
ue_speed_kmh: 0     # each UE in a direction of its own; needs a carrier
ru_array: null      # [rows, columns, polarizations]; null is a line of the scenario's antennas
ue_array: null
element: omni       # of the RUs: omni or 38.901
downtilt: 0         # of the RUs, in degrees
cache: null      # null is $FRONTHAUL_CACHE, or else ~/.cache/fronthaul
