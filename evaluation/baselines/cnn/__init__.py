"""Čermák's convolutional transcriber. PyTorch is imported only when a model is trained or run."""

from evaluation.baselines.cnn.solver import Cnn

__all__ = ["Cnn"]
