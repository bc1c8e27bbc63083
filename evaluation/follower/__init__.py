"""Kochurkin's score follower: where in a song a recording is, and how well it keeps to it."""

from evaluation.follower.follower import Follower, Following, Position, follow
from evaluation.follower.sync import Sync

__all__ = ["Follower", "Following", "Position", "Sync", "follow"]
