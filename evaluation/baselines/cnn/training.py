"""Train a network, or go on from its last checkpoint."""

import hashlib
import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import torch

from evaluation.baselines.cnn import store
from evaluation.baselines.cnn.examples import Examples, has_chords
from evaluation.baselines.cnn.network import Network
from evaluation.baselines.cnn.settings import Optimiser, Recipe
from evaluation.baselines.cnn.solver import Cnn
from transcriber.errors import NbscribeError
from transcriber.formats.nbs import song_to_bytes
from transcriber.solvers.base import Progress, no_progress
from transcriber.song import Song
from transcriber.sounds.pack import Pack

CHECKPOINTS = 25  # in one training
_HELD_OUT_EVERY = 20  # songs
_VALIDATION_COLUMNS = 1024
_WARM_UP = 0.03  # of the steps


@dataclass(frozen=True)
class Checkpoint:
    """A point on the training curves. The validation figures are from onsets of held-out songs."""

    step: int
    loss: float  # the mean since the last checkpoint
    validation_loss: float
    validation_iou: float


def checkpoint_path(model: Path) -> Path:
    return model.with_name(f"{model.name}.checkpoint")


def train(
    songs: Sequence[Song],
    pack: Pack,
    recipe: Recipe,
    path: Path,
    *,
    resume: bool = True,
    rendered: Progress = no_progress,
    trained: Progress = no_progress,
    report: Callable[[Checkpoint], None] = lambda checkpoint: None,
) -> Checkpoint:
    """Write the model to `path`, which is left as it was until training ends, and return the curves' last point.

    A training that is stopped and resumed gives the same weights as an unbroken one.
    """
    if os.path.isdir(path):  # noqa: PTH112 (Path's raises on a path that is too long)
        raise NbscribeError(f"{path}: is a folder; name the model's file")
    songs = [song for song in songs if has_chords(song, pack.instruments)]
    if len(songs) < 2:
        raise NbscribeError(f"training needs two songs with notes that {pack.name} can play, and got {len(songs)}")
    digest = hashlib.sha256(b"".join(map(song_to_bytes, songs))).hexdigest()
    card = store.Card(recipe, store.sound_digests(pack), digest)
    checkpoint = checkpoint_path(path)
    network, optimiser, first_step = _start(card, checkpoint if resume and checkpoint.exists() else None)
    store.save(checkpoint, replace(card, step=first_step), network, optimiser)  # an unwritable folder shows now
    held_out = Examples.of(songs[::_HELD_OUT_EVERY], pack, recipe.features)
    examples = Examples.of([s for i, s in enumerate(songs) if i % _HELD_OUT_EVERY], pack, recipe.features, rendered)

    steps, losses = recipe.optimiser.steps, []
    for step in range(first_step + 1, steps + 1):
        rng = np.random.default_rng([recipe.seed, step])
        torch.default_generator.manual_seed(int(rng.integers(2**62)))
        patches, played = examples.batch(recipe.optimiser.batch, rng)
        optimiser.param_groups[0]["lr"] = _learning_rate(recipe.optimiser, step)
        loss = network.loss(network(torch.from_numpy(patches)), torch.from_numpy(played).float())
        if not loss.isfinite():
            checkpoint.unlink()
            raise NbscribeError(f"training diverged at step {step}; lower optimiser.learning_rate")
        optimiser.zero_grad()
        loss.backward()
        optimiser.step()
        losses.append(loss.item())
        trained(step / steps)
        if step % math.ceil(steps / CHECKPOINTS) == 0 or step == steps:
            if step < steps:
                store.save(checkpoint, replace(card, step=step), network, optimiser)
            report(point := Checkpoint(step, float(np.mean(losses)), *_validate(network, held_out)))
            losses.clear()
    store.save(path, replace(card, step=steps), network)
    checkpoint.unlink()
    return point


def _start(card: store.Card, checkpoint: Path | None) -> tuple[Network, torch.optim.Optimizer, int]:
    recipe, step = card.recipe, 0
    if checkpoint:
        saved = store.read_card(checkpoint)
        if (step := saved.step) and replace(saved, step=0) != card:
            raise NbscribeError(f"{checkpoint}: made with other settings, songs or sounds; add resume=false to drop it")
    torch.manual_seed(recipe.seed)
    fresh = Network(recipe.features, recipe.layers, tuple(sorted(card.sounds)))
    network = (store.load_network(checkpoint) if checkpoint and step else fresh).train()
    optimiser: torch.optim.Optimizer
    if recipe.optimiser.name == "adam":
        optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.05, fused=True)
    else:
        optimiser = torch.optim.SGD(network.parameters(), momentum=0.9)
    if checkpoint and step:
        store.load_optimiser(checkpoint, optimiser)
    return network, optimiser, step


def _learning_rate(settings: Optimiser, step: int) -> float:
    return settings.learning_rate * min(step / (_WARM_UP * settings.steps), 1 - (step - 1) / settings.steps)


def _validate(network: Network, examples: Examples) -> tuple[float, float]:
    patches, played = examples.plain(examples.onsets[:: math.ceil(len(examples.onsets) / _VALIDATION_COLUMNS)])
    network.eval()
    with torch.inference_mode():
        logits = network(torch.from_numpy(patches).float())
        loss = network.loss(logits, torch.from_numpy(played).float()).item()
        found = Cnn().kept(network.probabilities(logits).numpy(), network.layers.output)
    network.train()
    return loss, float(np.mean((found & played).sum(axis=(1, 2)) / (found | played).sum(axis=(1, 2))))
