"""`python -m benchmarks [NAME]...`: measure, keep the figures, and update the docs' tables."""

import argparse
import importlib
import pkgutil

import benchmarks
from benchmarks.harness import BENCHMARKS, ROOT, record, with_current_tables


def main() -> None:
    for module in pkgutil.iter_modules(benchmarks.__path__):
        if module.name != "__main__":
            importlib.import_module(f"benchmarks.{module.name}")
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", help=f"all by default: {', '.join(BENCHMARKS)}")
    parser.add_argument("--tables-only", action="store_true", help="measure nothing")
    arguments = parser.parse_args()
    for name in set(arguments.names) - BENCHMARKS.keys():
        parser.error(f"there is no benchmark '{name}'")

    for name in () if arguments.tables_only else arguments.names or BENCHMARKS:
        record(name)
    for page in [ROOT / "README.md", *ROOT.glob("docs/*.md")]:
        text = page.read_text(encoding="utf-8")
        if (current := with_current_tables(text)) != text:
            page.write_text(current, encoding="utf-8")


if __name__ == "__main__":
    main()
