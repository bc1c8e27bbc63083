"""The network itself."""

import math

import torch
from torch import nn
from torch.nn import functional

from evaluation.baselines.cnn.features import SEMITONES
from evaluation.baselines.cnn.settings import Features, Layers
from transcriber.instruments import GAME_KEYS

_SPAN = SEMITONES - len(GAME_KEYS) + 1  # the semitones seen from one key
_START_LOGIT = -5.0  # notes are rare, and starting there saves the steps that would go into learning so


class Network(nn.Module):
    """Log spectrogram with context in, one logit per instrument and key out.

    Every layer is a convolution along frequency, so what is learnt at one key serves all 25.
    """

    def __init__(self, features: Features, layers: Layers, instruments: tuple[int, ...]) -> None:
        super().__init__()
        self.features, self.layers, self.instruments = features, layers, instruments
        stack: list[nn.Module] = []
        width, stride = len(features.context) * len(features.windows), features.bins_per_semitone
        for channels in layers.channels:
            stack += _block(nn.Conv1d(width, channels, 2 * stride + 1, stride, padding=stride, bias=False))
            width, stride = channels, 1
        span = _SPAN
        for hidden in layers.hidden:
            stack += [*_block(nn.Conv1d(width, hidden, span, bias=False)), nn.Dropout(layers.dropout)]
            width, span = hidden, 1
        last = nn.Conv1d(width, len(instruments), 1)
        assert last.bias is not None
        nn.init.constant_(last.bias, _START_LOGIT)
        self.stack = nn.Sequential(*stack, last)

    def forward(self, patches: torch.Tensor) -> torch.Tensor:
        """Magnitudes (frames, context * windows, bins) to logits (frames, instruments, keys)."""
        floor = 10 ** (self.features.silence_db / 20)
        return self.stack(torch.log(patches / floor + 1) / -math.log(floor))

    def probabilities(self, logits: torch.Tensor) -> torch.Tensor:
        if self.layers.output == "sigmoid":
            return torch.sigmoid(logits)
        return torch.softmax(_with_silence(logits), dim=1)[:, 1:].reshape(logits.shape)

    def loss(self, logits: torch.Tensor, played: torch.Tensor) -> torch.Tensor:
        """Cross-entropy per frame. Under softmax a frame's notes share its probability equally."""
        if self.layers.output == "sigmoid":
            return functional.binary_cross_entropy_with_logits(logits, played, reduction="sum") / len(logits)
        notes = played.flatten(1)
        shares = torch.cat([notes.sum(1, keepdim=True) == 0, notes], dim=1)
        return functional.cross_entropy(_with_silence(logits), shares / shares.sum(1, keepdim=True))


def _block(convolution: nn.Conv1d) -> list[nn.Module]:
    return [convolution, nn.BatchNorm1d(convolution.out_channels), nn.ReLU()]


def _with_silence(logits: torch.Tensor) -> torch.Tensor:
    """Softmax needs a class for frames with no note; its logit is 0."""
    return functional.pad(logits.flatten(1), (1, 0))
