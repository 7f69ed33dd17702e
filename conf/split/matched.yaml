# One training serves every test. Each key takes a value or a list; null is the scenario's.
train_ues: null
train_snr_db: null
test_ues: null
test_snr_db: null
test_steps: null  # of the search, for a quantizer that has steps
test_channels: null  # options of the channel group, such as [umi,umi_panels]; null is the job's own
