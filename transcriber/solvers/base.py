"""The solver protocol, under the name that the first release gave it. New code imports it from `transcriber`."""

from transcriber.protocol import Hints, KeyRange, Problem, Progress, Solver, no_progress

__all__ = ["Hints", "KeyRange", "Problem", "Progress", "Solver", "no_progress"]
