"""What shapes a network, and its training."""

from dataclasses import dataclass
from importlib.util import find_spec

from transcriber.errors import NbscribeError
from transcriber.thesis.method import require


def require_torch() -> None:
    if missing := [name for name in ("torch", "safetensors") if find_spec(name) is None]:
        raise NbscribeError(f"the network needs {' and '.join(missing)}; run: pip install torch safetensors")


@dataclass(frozen=True, kw_only=True)
class Features:
    windows: tuple[int, ...] = (1024, 4096)  # samples; a short one for timing and a long one for pitch
    hop: int = 512  # samples between columns
    context: tuple[int, ...] = (-7, -4, -2, 0, 2, 4, 7)  # the columns that the network sees, counted from its own
    bins_per_semitone: int = 2
    silence_db: float = -60.0  # the threshold of hearing, below the recording's loud passages

    def __post_init__(self) -> None:
        sizes_fit = bool(self.windows) and all(64 <= window <= 32_768 for window in self.windows)
        require(sizes_fit, "features.windows", "sizes from 64 to 32768", self.windows)
        require(64 <= self.hop <= 4096, "features.hop", "from 64 to 4096", self.hop)
        context_fits = bool(self.context) and max(map(abs, self.context)) <= 100
        require(context_fits, "features.context", "columns from -100 to 100", self.context)
        require(1 <= self.bins_per_semitone <= 8, "features.bins_per_semitone", "from 1 to 8", self.bins_per_semitone)
        require(self.silence_db < 0, "features.silence_db", "below 0", self.silence_db)


@dataclass(frozen=True, kw_only=True)
class Layers:
    channels: tuple[int, ...] = (24, 12)  # of the narrow convolutions along frequency
    hidden: tuple[int, ...] = (96, 96)  # of the layers that see the whole spectrum from each key
    dropout: float = 0.0
    output: str = "sigmoid"  # or softmax

    def __post_init__(self) -> None:
        for name, sizes in (("channels", self.channels), ("hidden", self.hidden)):
            require(bool(sizes) and min(sizes) >= 1, f"layers.{name}", "one or more positive sizes", sizes)
        require(0 <= self.dropout < 1, "layers.dropout", "from 0 to below 1", self.dropout)
        require(self.output in ("sigmoid", "softmax"), "layers.output", "sigmoid or softmax", self.output)


@dataclass(frozen=True, kw_only=True)
class Optimiser:
    name: str = "adam"  # or sgd
    learning_rate: float = 0.004  # at its peak, between a short rise and a long fall
    steps: int = 6000
    batch: int = 64

    def __post_init__(self) -> None:
        require(self.name in ("adam", "sgd"), "optimiser.name", "adam or sgd", self.name)
        require(self.learning_rate > 0, "optimiser.learning_rate", "above 0", self.learning_rate)
        require(self.steps >= 1, "optimiser.steps", "at least 1", self.steps)
        require(self.batch >= 2, "optimiser.batch", "at least 2", self.batch)


@dataclass(frozen=True, kw_only=True)
class Recipe:
    features: Features = Features()
    layers: Layers = Layers()
    optimiser: Optimiser = Optimiser()
    seed: int = 0

    def __post_init__(self) -> None:
        require(self.seed >= 0, "seed", "at least 0", self.seed)
