"""Model files: safetensors, so loading one runs no code, with a JSON card that says how to rebuild the network."""

from __future__ import annotations

import json
import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from evaluation.baselines.cnn.settings import Features, Layers, Optimiser, Recipe, require_torch
from transcriber.errors import NbscribeError
from transcriber.files import cache_folder, write_bytes
from transcriber.sounds.pack import Pack

if TYPE_CHECKING:
    import torch

    from evaluation.baselines.cnn.network import Network

FORMAT_VERSION = 1
_WEIGHTS, _OPTIMISER = "network.", "optimiser."


@dataclass(frozen=True)
class Card:
    recipe: Recipe
    sounds: dict[int, str]  # the digest of each instrument's sample
    songs: str  # the digest of the training songs
    step: int = 0  # how far training has come


def sound_digests(pack: Pack) -> dict[int, str]:
    return {instrument: pack.only([instrument]).digest for instrument in pack.instruments}


def default_path(pack: Pack) -> Path:
    """Where a model trained with `pack` goes unless the user says otherwise."""
    name = re.sub(r"[^A-Za-z0-9_-]", "_", Path(pack.name).name)[:40]
    return cache_folder() / "models" / f"{name}-{pack.digest[:12]}.safetensors"


def find_model(pack: Pack) -> Path:
    """The newest finished model in the cache that was trained on all of the pack's sounds."""
    wanted = sound_digests(pack).items()
    paths = (cache_folder() / "models").glob("[!.]*.safetensors")
    for path in sorted(paths, key=lambda path: -path.stat().st_mtime):
        try:
            card = read_card(path)
        except NbscribeError:
            continue  # training replaces it
        if wanted <= card.sounds.items() and card.step == card.recipe.optimiser.steps:
            return path
    setting = f"sounds={pack.name}" if re.fullmatch(r"[\w/.-]+", pack.name, re.ASCII) else f"\"sounds='{pack.name}'\""
    raise NbscribeError(f"no network is trained on these sounds; run: nbscribe-train {setting}")


def save(path: Path, card: Card, network: Network, optimiser: torch.optim.Optimizer | None = None) -> None:
    """With the optimiser's state, the file is a checkpoint that training can go on from."""
    import safetensors.torch

    tensors = {_WEIGHTS + name: tensor for name, tensor in network.state_dict().items()}
    for index, state in (optimiser.state_dict()["state"] if optimiser else {}).items():
        tensors |= {f"{_OPTIMISER}{index}.{name}": tensor for name, tensor in state.items()}
    metadata = {"format_version": str(FORMAT_VERSION), "card": json.dumps(asdict(card))}
    write_bytes(path, safetensors.torch.save(tensors, metadata))


def read_card(path: Path) -> Card:
    require_torch()
    import safetensors

    try:
        with safetensors.safe_open(path, "numpy") as file:
            metadata = file.metadata()
        if (version := metadata["format_version"]) != str(FORMAT_VERSION):
            raise NbscribeError(f"{path}: model format {version} is unknown; train it again with nbscribe-train")
        card = json.loads(metadata["card"])
        sounds = {int(instrument): digest for instrument, digest in card["sounds"].items()}
        return Card(_dict_to_recipe(card["recipe"]), sounds, card["songs"], card["step"])
    except OSError as error:
        raise NbscribeError(f"{path}: cannot read this model; make one with nbscribe-train") from error
    except (safetensors.SafetensorError, AttributeError, KeyError, TypeError, ValueError) as error:
        raise NbscribeError(f"{path}: not a model made by nbscribe-train") from error


def _dict_to_recipe(values: dict[str, Any]) -> Recipe:
    """The inverse of `asdict`, after JSON has turned tuples into lists."""

    def part(name: str) -> dict[str, Any]:
        return {key: tuple(value) if isinstance(value, list) else value for key, value in values[name].items()}

    features, layers, optimiser = Features(**part("features")), Layers(**part("layers")), Optimiser(**part("optimiser"))
    return Recipe(features=features, layers=layers, optimiser=optimiser, seed=values["seed"])


def load_network(path: Path) -> Network:
    card = read_card(path)
    import torch

    from evaluation.baselines.cnn.network import Network

    with torch.device("meta"):  # so that memory follows the file's size, whatever its card claims
        network = Network(card.recipe.features, card.recipe.layers, tuple(sorted(card.sounds)))
    try:
        network.load_state_dict(_tensors(path, _WEIGHTS), assign=True)
    except RuntimeError as error:
        raise NbscribeError(f"{path}: the weights do not fit the layers that the file names") from error
    return network.eval()


def load_optimiser(path: Path, optimiser: torch.optim.Optimizer) -> None:
    state: dict[int, dict[str, torch.Tensor]] = {}
    for label, tensor in _tensors(path, _OPTIMISER).items():
        index, name = label.split(".")
        state.setdefault(int(index), {})[name] = tensor
    optimiser.load_state_dict(optimiser.state_dict() | {"state": state})


def _tensors(path: Path, prefix: str) -> dict[str, torch.Tensor]:
    import safetensors.torch

    tensors = safetensors.torch.load(path.read_bytes())  # not mapped, as a checkpoint is replaced while in use
    return {name.removeprefix(prefix): tensor.clone() for name, tensor in tensors.items() if name.startswith(prefix)}
