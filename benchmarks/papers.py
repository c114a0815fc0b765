"""Rerun the papers' studies on real data, and print our figure beside the paper's and a trivial baseline."""

import argparse
from importlib import import_module
from pathlib import Path

from real_data import add_data_option, bad_data_explained
from results import Result, print_results, write_json

STUDIES = sorted(
    path.stem.replace("_", "-") for path in (Path(__file__).parent / "studies").glob("[a-z]*.py")
)


@bad_data_explained()
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    add_data_option(parser)
    parser.add_argument("--only", nargs="+", choices=STUDIES, default=STUDIES)
    parser.add_argument("--json", type=Path, metavar="FILE")
    arguments = parser.parse_args()

    figures = {}
    for name in arguments.only:
        results: list[Result] = import_module(f"studies.{name.replace('-', '_')}").run(arguments.data)
        print(f"\n{name}")
        print_results(results)
        for result in results:
            figures[result.key] = result.ours
            if result.baseline is not None:
                figures[f"{result.key}_baseline"] = result.baseline
        write_json(arguments.json, figures)


if __name__ == "__main__":
    main()
