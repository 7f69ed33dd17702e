# Your own channels: .npy, .npz, PyTorch, MATLAB, Octave or HDF5. See docs/own-data.md.
# They set the counts of RUs, UEs and antennas, unless you type a smaller scenario.ues or ue_antennas.
model: file
path: null              # a file, or a folder with one file for each drop or UE
train_path: null        # without it, a quantizer that learns splits the drops of path
axes: null              # such as drop-ue-tx, or sionna, deepmimo, quadriga; null is drop-ue-rx-ru-tx
variable: null          # if the file has several complex arrays; H{2} is one cell
rus: null               # splits a flat antenna axis into so many RUs
ru_antennas: null       # or into RUs of this size, or of these sizes
max_bytes: 34359738368  # larger arrays are refused from their header
seed: 0                 # shuffles a pool of users; all jobs of a sweep over seed share their drops

# The DU's estimate, with the same axes. Without one, it knows the channels.
estimate_path: null             # null is the file of path
estimate_variable: null
train_estimate_path: null       # the estimate of train_path
error_variance: null            # of one entry, in the file's unit; null measures it on training drops
error_variance_path: null       # or an array of them, for each drop, UE and RU
error_variance_variable: null
