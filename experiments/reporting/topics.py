"""The report's pages, and the sections on each."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Topic:
    name: str  # of its file
    title: str
    sections: tuple[str, ...]


TOPICS = (
    Topic("public", "Public and hard songs", ("public_clips", "public_whole", "hard")),
    Topic("renders", "Renders, codecs and exporters", ("robustness", "blind", "codecs")),
    Topic("recordings", "Real recordings", ("recordings", "hypixel", "exports", "references")),
    Topic("video", "Videos", ("video", "field")),
    Topic("sounds", "Sounds that the pack lacks", ("sounds",)),
    Topic("trust", "How far to trust a result", ("trust",)),
    Topic("songs", "What a song can hold", ("changes", "features")),
    Topic("speed", "Speed and memory", ("benchmark", "worst", "scaling")),
    Topic("solvers", "The solvers compared", ("joint", "solvers", "rivals", "cnn", "tempo", "ablation")),
    Topic("thesis", "The thesis, reproduced", ("appendix", "table1", "table2", "table3", "table4", "convergence")),
    Topic(
        "studies",
        "The thesis's method, varied",
        ("channels", "instruments", "iterations", "start_volume", "thresholds"),
    ),
    Topic("follower", "The score follower", ("follower",)),
)
NAMES = tuple(name for topic in TOPICS for name in topic.sections)

# The published report: its sections, most important first, each with its `--sample`. `trust` counts the runs of auto
# that come before it.
PAPER = {
    **{"public_clips": 1, "hard": 1, "recordings": 1, "public_whole": 1, "sounds": 1, "video": 1, "field": 1},
    **{"exports": 1, "robustness": 1, "worst": 1, "benchmark": 1, "hypixel": 1, "changes": 1, "trust": 1},
    **dict.fromkeys(("references", "scaling", "joint", "solvers", "cnn", "table1", "table2", "table3", "table4"), 1),
    **dict.fromkeys(("convergence", "appendix", "iterations", "thresholds", "follower"), 1),
}


def page_of(section: str) -> str:
    """A link's target, from the report's folder."""
    return next(f"{topic.name}.md#{section}" for topic in TOPICS if section in topic.sections)
