"""The settings that a command leaves open, and Optuna's proposals for them."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hydra.core.override_parser.types import IntervalSweep, Override

from experiments.config import SOLVER_KEYS, config_to_settings
from experiments.launching import launch
from transcriber.errors import NbscribeError

if TYPE_CHECKING:
    from optuna.distributions import BaseDistribution

Values = dict[str, int | float | str]  # by key


@dataclass(frozen=True)
class Space:
    fixed: Sequence[str]  # overrides
    distributions: Mapping[str, BaseDistribution]

    def overrides(self, values: Values) -> list[str]:
        return [*self.fixed, *(f"{key}={value}" for key, value in values.items())]

    def propose(self, history: Sequence[tuple[Values, float | None]], seed: int) -> Values:
        """The next values to try, given the earlier ones and their results: the more the better, None if they failed.

        It depends on nothing else, so a search that is resumed goes on as an unbroken one would.
        """
        import optuna
        from optuna.trial import TrialState, create_trial

        optuna.logging.set_verbosity(optuna.logging.WARNING)
        sampler = optuna.samplers.TPESampler(seed=(seed * 1_000_003 + len(history)) % 2**32)
        study, distributions = optuna.create_study(direction="maximize", sampler=sampler), dict(self.distributions)
        for values, result in history:
            state = TrialState.FAIL if result is None else TrialState.COMPLETE
            study.add_trial(create_trial(state=state, value=result, params=values, distributions=distributions))
        return {key: _rounded(value, distributions[key]) for key, value in study.ask(distributions).params.items()}


def _rounded(value: int | float | str, distribution: BaseDistribution) -> int | float | str:
    """To a ten-thousandth of the interval or finer, so that the result can be typed and cited."""
    from optuna.distributions import FloatDistribution

    if not (isinstance(distribution, FloatDistribution) and isinstance(value, float)):
        return value
    low, high = distribution.low, distribution.high
    size = min(value, high - low) if distribution.log else high - low
    return min(max(round(value, 4 - math.floor(math.log10(size))), low), high)


def first_point(overrides: Sequence[str]) -> list[str]:
    """One run of a sweep or a search: each key's first choice, or the start of its interval."""
    return [_corners(each)[0] if each.is_sweep_override() else str(each.input_line) for each in launch.parse(overrides)]


def _corners(override: Override) -> list[str]:
    """Each choice, or both ends of an interval. A whole number is written as one, which suits both kinds of setting."""
    sweep = override.value()
    if isinstance(sweep, IntervalSweep):
        ends = [float(end or 0) for end in (sweep.start, sweep.end)]
        return [f"{override.get_key_element()}={int(end) if end.is_integer() else end}" for end in ends]
    return [f"{override.get_key_element()}={value}" for value in override.sweep_string_iterator()]


def read_space(overrides: Sequence[str]) -> Space:
    """Both ends of each interval, and each choice, must be valid settings."""
    from optuna.distributions import CategoricalDistribution

    parsed, first = launch.parse(overrides), first_point(overrides)
    if not (opened := [each for each in parsed if each.is_sweep_override()]):
        raise NbscribeError('search.trials needs a setting to search, such as "threshold=interval(0.05,0.4)"')
    solvers = next((_corners(each) for each in opened if each.key_or_group == "solver"), [])
    distributions: dict[str, BaseDistribution] = {}
    for each in opened:
        key = each.key_or_group
        if key not in SOLVER_KEYS and key.partition(".")[0] != "solver":
            raise NbscribeError(f"{key} has several values, and a search tunes only the solver; give it one")
        others = [override for override, given in zip(first, parsed) if given is not each]
        for corner in _corners(each):
            config_to_settings(launch.compose([*others, corner]).resolved())
        starts = [[*others, _corners(each)[0], *solver] for solver in [[name] for name in solvers] or [[]]]
        if (start := next((start for start in starts if not _is_ignored(key, start)), None)) is None:
            raise NbscribeError(f"{key} cannot be searched: the solver ignores it")
        distributions[each.get_key_element()] = (
            _interval(each, start)
            if each.is_interval_sweep()
            else CategoricalDistribution(list(each.sweep_string_iterator()))
        )
    return Space([str(each.input_line) for each in parsed if not each.is_sweep_override()], distributions)


def _is_ignored(key: str, overrides: Sequence[str]) -> bool:
    composed = launch.compose(overrides)
    return key in (*composed.ignored, *config_to_settings(composed.resolved()).ignored)


def _interval(override: Override, start: Sequence[str]) -> BaseDistribution:
    """Of whole numbers if the solver's setting is one, or if it is written as `int(interval(…))`."""
    from optuna.distributions import FloatDistribution, IntDistribution

    sweep = override.value()
    assert isinstance(sweep, IntervalSweep) and sweep.start is not None and sweep.end is not None
    low, high, log = sweep.start, sweep.end, "log" in sweep.tags
    if not -math.inf < low < high < math.inf or (log and low <= 0):
        raise NbscribeError(f"{override.input_line}: the interval must rise{', from above 0' * log}")
    solver = config_to_settings(launch.compose(start).resolved()).solver
    if isinstance(low, int) or isinstance(getattr(solver, override.key_or_group.rpartition(".")[2], None), int):
        return IntDistribution(int(low), int(high), log=log)
    return FloatDistribution(low, high, log=log)
