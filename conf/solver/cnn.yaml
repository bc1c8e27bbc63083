# Čermák's convolutional network. It needs a model: run nbscribe-train.
_target_: evaluation.baselines.cnn.Cnn
model: null  # a file; null is the newest model in the cache that was trained on these sounds
absolute_threshold: null  # the lowest probability of a note; null suits the model's output layer
relative_threshold: 0.3  # the lowest share of its frame's highest probability
