defaults:
  - _self_
  - override hydra/job_logging: none

sounds: builtin  # builtin, vanilla, or a path
instruments: all  # those of them that the sounds have
songs: 400  # how many songs to generate, or a folder of .nbs files
model: null  # the file to write; null is the place in the cache where solver=cnn looks
resume: true  # go on from the checkpoint that an unfinished training left beside the model
seed: 0

features:
  windows: [1024, 4096]  # samples
  hop: 512
  context: [-7, -4, -2, 0, 2, 4, 7]  # the columns that the network sees, counted from its own
  bins_per_semitone: 2
  silence_db: -60.0

layers:
  channels: [24, 12]  # narrow convolutions along frequency
  hidden: [96, 96]  # layers that see the whole spectrum from each key
  dropout: 0.0
  output: sigmoid  # or softmax

optimiser:
  name: adam  # or sgd
  learning_rate: 0.004
  steps: 6000
  batch: 64

mlflow:
  enabled: true
  experiment: nbscribe-train
