"""Keep the results of the documented experiments, and make the manual's numbers from them.

    python scripts/manual.py --store NAME SWEEP [SWEEP ...]   # writes results/NAME.json first
    python scripts/manual.py                                  # rewrites the tables and figures
    python scripts/manual.py --check                          # fails if a table is out of date

Figures. An experiment's figure is drawn to docs/figures if README.md or docs/ names its file. The
figure that has the experiment's name is NAME.png, and any other is NAME_FIGURE.png, such as
first_run_training.png. A figure's name loses the experiment's at its start. --store lists them.

Tables. A comment on one line describes the Markdown table below it, which may be missing at first:

    <!-- table: {results: rate_vs_bits, rows: scheme, columns: bits, where: {bits: [16, 32]}} -->

    results    The NAME of the file. A list joins several.
    rows       A column of results.csv or a setting, or a list of them: one line for each value.
    columns    The same for the table's columns. Without it, there is one for each `value`.
    value      The metric, sum_rate by default. Without `columns` it may be a list, which may also
               hold `difference` and `share`.
    where      The values to keep, as in {scheme: [tree_mq, grid_mq], ues: 4}. A list also gives
               the order. A result to which a key does not apply is kept, as `none` is at any bits.
    minus      Shows each sum rate less another, with the paired interval. The other is a scheme,
               or what differs about it, as in {steps: 1}. `matched` is the matched training.
    share_of   The same for the ratio, in per cent.
    digits     After the point: 1, or 2 for a difference.
    intervals  false leaves out the ± of the 95% interval.
    labels     Other words for the headings, as in {scheme: quantizer, none: unlimited}.

Seeds that share their test drops are averaged. A cell that several results fit is an error, which
says what to add to `where`. A cell that none fits stays empty.

Benchmarks. Each leaves its tables in outputs/benchmarks. Copy that file to results/benchmarks, and
show one by its `number`, 1 by default. `columns` and `where` are optional, and name its headings:

    <!-- table: {benchmark: carrier, number: 2, columns: [scheme, in turn]} -->
"""

import argparse
import re
import shlex
from collections.abc import Iterator, Sequence
from pathlib import Path

import yaml
from manual_benchmarks import benchmark_table
from manual_tables import Table

from fronthaul.atomic import write_atomically
from fronthaul.cli.failures import plain_failures
from fronthaul.errors import FronthaulError
from fronthaul.reporting.canvas import Canvas
from fronthaul.reporting.collect import collect
from fronthaul.reporting.figures import build_figures
from fronthaul.reporting.stored import stored_text

MOST_BYTES = 200_000
MARKED_TABLE = re.compile(r"^(<!-- table:(.*)-->)[ \t]*$(?:\n?(?:\n\|.*)+)?", re.MULTILINE)
OF_ONE_MACHINE = ("hydra.", "launcher=", "logger", "channel.cache", "trainer.progress_bar")


def main(argv: Sequence[str] | None = None) -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    action = parser.add_mutually_exclusive_group()
    action.add_argument("--store", nargs="+", metavar=("NAME", "SWEEP"))
    action.add_argument("--check", action="store_true")
    parser.add_argument("--root", type=Path, default=Path(__file__).parents[1], help="the project")
    arguments = parser.parse_args(argv)
    root = arguments.root
    with plain_failures("manual.py"):
        if arguments.check:
            check(root)
            return
        files = sorted(root.glob("results/*.json"))
        if arguments.store:
            name, *sweeps = arguments.store
            if not sweeps or not re.fullmatch(r"\w+", name):
                parser.error("--store takes a name of letters, digits and _, then a sweep's folder")
            files = [store(root / "results" / f"{name}.json", list(map(Path, sweeps)))]
        for page in pages(root):
            write_atomically(page, with_tables(page, root, may_wait=bool(arguments.store)))
        for file in files:
            draw(file, root, list_unused=bool(arguments.store))


def store(file: Path, sweeps: list[Path]) -> Path:
    collection = collect(*sweeps)
    commands = [command for sweep in sweeps for command in commands_in(sweep)]
    text = stored_text(collection, list(dict.fromkeys(commands)))
    if len(text) > MOST_BYTES:
        raise FronthaulError(
            f"{file.name} would take {len(text):,} bytes (limit {MOST_BYTES:,}): store each "
            "channel or scheme under a name of its own"
        )
    write_atomically(file, text)
    print(f"Stored {file.name}: {len(collection.jobs)} jobs in {len(text):,} bytes")
    return file


def commands_in(folder: Path) -> Iterator[str]:
    """What was typed for each sweep and each single run in the folder, as Hydra has kept it."""
    for file in sorted((*folder.glob("**/multirun.yaml"), *folder.glob("**/.hydra/hydra.yaml"))):
        hydra = yaml.safe_load(file.read_text())["hydra"]
        is_sweep = file.name == "multirun.yaml"
        if is_sweep or hydra["mode"] != "MULTIRUN":
            typed = hydra["overrides"]["task"]
            kept = [each for each in typed if not each.lstrip("+").startswith(OF_ONE_MACHINE)]
            yield shlex.join(["fronthaul", *["-m"] * is_sweep, *kept])


def pages(root: Path) -> list[Path]:
    return [*root.glob("README.md"), *sorted(root.glob("docs/**/*.md"))]


def with_tables(page: Path, root: Path, may_wait: bool = False) -> str:
    """The page's text, with each marked table as its results give it.

    Args:
        may_wait: Whether a table whose results are not stored yet stays as it is.
    """
    text = page.read_text(encoding="utf-8")

    def rewritten(match: re.Match[str]) -> str:
        try:
            marker = yaml.safe_load(match[2])
            if isinstance(marker, dict) and "benchmark" in marker:
                return f"{match[1]}\n\n{benchmark_table(marker, root)}"
            table = Table.of(marker)
            files = [root / "results" / f"{name}.json" for name in table.results]
            if missing := [file.stem for file in files if not file.exists()]:
                if may_wait:
                    return match[0]
                raise FronthaulError(f"there are no results {missing[0]}: add them with --store")
            return f"{match[1]}\n\n{table.markdown(files)}"
        except (FronthaulError, yaml.YAMLError) as error:
            line = text.count("\n", 0, match.start()) + 1
            raise FronthaulError(f"{page.relative_to(root)}:{line}: {error}") from error

    return MARKED_TABLE.sub(rewritten, text)


def check(root: Path) -> None:
    stale = [
        str(page.relative_to(root))
        for page in pages(root)
        if page.read_text(encoding="utf-8") != with_tables(page, root)
    ]
    if stale:
        raise FronthaulError(
            f"a table differs from its results in {', '.join(stale)}: run scripts/manual.py"
        )


def draw(file: Path, root: Path, list_unused: bool) -> None:
    manual = "\n".join(page.read_text(encoding="utf-8") for page in pages(root))
    for name, figure in figures_of(file):
        if f"figures/{name}" in manual:
            (root / "docs/figures").mkdir(parents=True, exist_ok=True)
            figure.savefig(root / "docs/figures" / name, dpi=150)
            print(f"Drew docs/figures/{name}")
        elif list_unused:
            print(f"No page shows docs/figures/{name}")


def figures_of(file: Path) -> Iterator[tuple[str, Canvas]]:
    """Each figure of the stored results, with the name of its file."""
    collection = collect(file)
    experiment = collection.jobs[0].experiment or ""
    for spec, figure in build_figures(collection):
        own = spec.name.removeprefix(experiment).strip("_")
        yield f"{file.stem}_{own}".rstrip("_") + ".png", figure


if __name__ == "__main__":
    main()
