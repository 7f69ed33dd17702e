# Rays traced through a city by Sionna RT, which needs the extra rt and LLVM. Positions are in the
# scene's coordinates, with heights above the ground. Without any, the RUs stand in streets near
# the circle of ru_radius around the scene's middle.
defaults: [umi_panels, _self_]
model: ray_traced
scene: munich  # etoile, florence, san_francisco, simple_street_canyon, or your scene's XML file
depth: 4       # the most reflections of a path
rays: 30000    # from each RU; more find more of the weak paths
