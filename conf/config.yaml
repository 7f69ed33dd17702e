defaults:
  - _self_
  - channel: umi
  - precoder: mmse
  - quantizer: neural_mq
  - scenario: high_fronthaul
  - carrier: null
  - split: matched
  - trainer: default
  - logger: offline
  - experiment: null
  - size: full
  - launcher: null
  - sweeper: null

seed: 0
name: null                  # of the run, in the report and in W&B
codebook: null              # a codebook.safetensors to evaluate, with no training
save_signals: false         # also write signals.npz and each RU's bitstream
save_pcap: false            # also write each RU's O-RAN packets, for block floating point
baselines: [uniform, none, beam_mq]  # schemes that need no training, tested beside the chosen one
references: []              # any of cut_set, dirty_paper and gaussian_mc

drops:                      # a file gives at most these for training, and all its test drops
  train: 200
  validation: 20
  test: 40

evaluation:
  uses: 1008                # Gaussian symbols of each stream and drop
  error_rate_uses: 1008     # 16-QAM symbols; 0 leaves the symbol error rate out
  layer_bits: null          # the most that a stream carries in a channel use; 8 is 256-QAM
  device: cpu

channel:
  normalization: ue         # ue, drop, physical or none
  power_dbm: 30             # physical: all RUs together, over the bandwidth
  noise_figure_db: 7
  bandwidth_hz: null        # of the noise; null is the carrier's, or 20 MHz without one
  csi_error_db: null        # the DU's estimation error, against each link's power
  pilots: null              # uplink pilots that the DU estimates from; null is perfect knowledge

coded:                      # a link with pilots and 5G LDPC codes
  enabled: false
  uses: 1008
  pilots: 72
  modulation_bits: null     # null adapts each stream's modulation and code rate
  code_rate: 0.75           # with a fixed modulation
  margin_db: 3.5            # with adaptation
  iterations: 20

hydra:
  job:
    name: fronthaul
  run:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S-%f}
  sweep:
    dir: outputs/${now:%Y-%m-%d}/sweep-${now:%H-%M-%S-%f}
  callbacks:
    sweep_folder:
      _target_: fronthaul.cli.main.SweepFolder
  hydra_logging:
    loggers:
      fontTools:
        level: WARNING
  job_logging:
    formatters:
      plain:
        format: "%(message)s"
    handlers:
      console:
        formatter: plain
        stream: ext://sys.stderr
    root:
      level: WARNING
    loggers:
      fronthaul:
        level: INFO
  help:
    template: |
      fronthaul trains a fronthaul quantizer, tests it on unseen drops, and reports.

        fronthaul quantizer=grid_mq precoder=sum_rate scenario.bits=64
        fronthaul channel=file channel.path=channels.mat channel.axes=drop-ue-rx-ru-tx
        fronthaul -m quantizer=uniform,cp scenario.bits=64,128
        fronthaul -m experiment=rate_vs_bits

      Choose with GROUP=OPTION:

      $APP_CONFIG_GROUPS
      Set with KEY=VALUE:

      $CONFIG
      See also fronthaul-report, fronthaul-encode, fronthaul-decode and --hydra-help.
