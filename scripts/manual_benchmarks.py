"""A Markdown table of a stored benchmark. manual.py explains the keys that describe one."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from manual_tables import as_list

from fronthaul.errors import FronthaulError, check_choice, check_integer


def benchmark_table(marker: Mapping[str, Any], root: Path) -> str:
    for key in marker:
        check_choice("a benchmark's key", key, ("benchmark", "number", "columns", "where"))
    file = root / "results" / "benchmarks" / f"{marker['benchmark']}.json"
    if not file.exists():
        raise FronthaulError(f"there is no benchmark {file.stem}: copy it from outputs/benchmarks")
    tables, number = json.loads(file.read_text(encoding="utf-8"))["tables"], marker.get("number", 1)
    check_integer("number", number, 1, len(tables))
    headings, where = tables[number - 1]["headings"], marker.get("where", {})
    columns = marker.get("columns", headings)
    for column in (*columns, *where):
        check_choice("the column", column, headings)

    rows = [dict(zip(headings, row, strict=True)) for row in tables[number - 1]["rows"]]
    for column, values in where.items():
        rows = [row for row in rows if row[column] in map(str, as_list(values))]
    if not rows:
        raise FronthaulError(f"no row of {file.name} fits the table's where")
    lines = (columns, *([row[column] for column in columns] for row in rows))
    first, *others = ("| " + " | ".join(words) + " |" for words in lines)
    return "\n".join([first, "|---|" + "--:|" * (len(columns) - 1), *others])
