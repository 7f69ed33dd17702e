"""What a report has found, in a few lines for the terminal."""

import textwrap
from collections import Counter

from fronthaul.reporting.bits_needed import bits_needed, format_needs, telling_needs
from fronthaul.reporting.collect import Collection
from fronthaul.reporting.console import table_text
from fronthaul.reporting.differences import rankings
from fronthaul.reporting.generalization import grids, verdicts
from fronthaul.reporting.lines import comparable_rows
from fronthaul.reporting.mismatches import WARNING, differing_test_sets
from fronthaul.reporting.training_figures import trainings

_MOST_TRAININGS, _MOST_ROWS = 4, 20


def gist(collection: Collection) -> str:
    """Only the parts that this collection can fill."""
    rows = comparable_rows(collection.rows, collection.settings)
    parts = []
    ranked = rankings(rows, collection.settings)
    if len(ranked) == 1 and len(ranked[0].entries) <= _MOST_ROWS:
        parts.append(table_text([row | {"words": words} for row, words in ranked[0].entries]))
    parts.append(_wrapped(verdicts(grids(rows, collection.settings))))
    if needs := telling_needs(bits_needed(collection)):
        parts.append(format_needs(needs))
    if len(trained := trainings(collection)) <= _MOST_TRAININGS:
        parts.append(_wrapped([f"{each.title}: {each.record.stopped}." for each in trained]))
    parts.append("\n".join(_state(collection)))
    return "\n\n".join(filter(None, parts))


def _wrapped(sentences: list[str]) -> str:
    distinct = dict.fromkeys(sentences)
    return "\n".join(textwrap.fill(each, 100, subsequent_indent="  ") for each in distinct)


def _state(collection: Collection) -> list[str]:
    lines = []
    if test_sets := differing_test_sets(collection.rows):
        lines.append(f"Warning: {WARNING}.")
        for each in test_sets:
            lines.append(f"  {each.drops}: {', '.join(each.schemes)} in {', '.join(each.jobs)}")
    states = Counter(job.state for job in collection.jobs)
    lines.append("Jobs: " + ", ".join(f"{count} {state}" for state, count in states.items()))
    for job in collection.jobs:
        if job.error:
            last = job.error.strip().rpartition("\n")[2]
            lines.append(f"  {job.folder} {job.state}: {last}")
    return lines
