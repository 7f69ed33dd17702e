"""`fronthaul-report`: figures, tables and a page for a run or a sweep."""

import argparse
from collections.abc import Sequence
from pathlib import Path

from fronthaul.cli.caches import place_caches
from fronthaul.cli.failures import plain_failures


def main(argv: Sequence[str] | None = None) -> None:
    """Run the command; exit with status 1 and one line if the input is unusable."""
    parser = argparse.ArgumentParser(
        prog="fronthaul-report",
        description="Write figures, tables and an offline HTML page for a run or a sweep.",
    )
    parser.add_argument(
        "sources",
        nargs="*",
        type=Path,
        metavar="DIR",
        help="a run, a sweep, a folder of them, or stored results such as results/NAME.json",
    )
    parser.add_argument("-o", "--output", type=Path, help="where to write (default: DIR/report)")
    parser.add_argument(
        "--dashboard", metavar="ENTITY/PROJECT", help="save the W&B dashboard to this project"
    )
    arguments = parser.parse_args(argv)
    if not arguments.sources and arguments.dashboard is None:
        parser.error("give DIR, --dashboard or both")
    with plain_failures("fronthaul-report"):
        place_caches()
        if arguments.sources:
            report(arguments.sources, arguments.output)
        if arguments.dashboard is not None:
            from fronthaul.reporting.dashboard import save_dashboard

            print(f"Dashboard: {save_dashboard(arguments.dashboard)}")


def report(sources: Sequence[Path], output: Path | None = None) -> Path:
    """Write the report, print its gist, and return its folder."""
    # Imported here so that --help does not wait for matplotlib.
    from fronthaul.reporting.collect import collect
    from fronthaul.reporting.gist import gist
    from fronthaul.reporting.report import write_report

    collection = collect(*sources)
    page = write_report(collection, output)
    print(f"\n{gist(collection)}\nReport: {page}")
    return page.parent


if __name__ == "__main__":
    main()
