# Urban micro with cross-polarized panels: 16 antennas at each RU, and 4 at each UE.
defaults: [umi, _self_]
model: umi_panels
ru_array: [2, 4, 2]
ue_array: [1, 2, 2]
element: "38.901"
