"""Makes the manual's tables and charts, and writes them into its pages.

Results are kept in the work folder, so a run that was stopped goes on. Empty its `results` after a
change to the model. The packages of .ci/requirements.txt are needed.
"""

import argparse
import os
import sys
from pathlib import Path

import accuracy  # noqa: F401
import comparison  # noqa: F401
import devices  # noqa: F401
import efficiency  # noqa: F401
import learning  # noqa: F401
import paper  # noqa: F401
import reference  # noqa: F401
import tour  # noqa: F401
from pages import MAKERS, QUICK, agree, pages, refreshed
from search import CHOICES, search
from workshop import ROOT, Workshop, write_atomically


def arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"by default all: {', '.join(MAKERS)}")
    parser.add_argument(
        "--data",
        type=Path,
        default=ROOT / "build/data",
        help="holds ag_news/test.csv and train.csv, sst2/dev.tsv, wikitext2/test.txt, and "
        "imagenet/labels.csv (file,label; the images have a short side of 256)",
    )
    parser.add_argument("--work", type=Path, default=ROOT / "build/figures")
    parser.add_argument("--program", type=Path, default=ROOT / "build/bin/zen2sim")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--search", choices=CHOICES, help="search for the best design instead")
    parser.add_argument(
        "--check", action="store_true", help="change no page, and fail if a quick figure is stale"
    )
    options = parser.parse_args()
    options.names = options.names or list(QUICK if options.check else MAKERS)
    if unknown := [name for name in options.names if name not in MAKERS]:
        parser.error(f"no figure is called {unknown[0]}")
    return options


def main() -> None:
    options = arguments()
    options.work.mkdir(parents=True, exist_ok=True)
    shop = Workshop(options.program.resolve(), options.data, options.work.resolve(), options.jobs)
    if options.search:
        return search(shop, options.search)
    stale = []
    for name in options.names:
        for page in pages():
            text = page.read_text(encoding="utf-8")
            fresh = refreshed(text, [name], shop)
            if options.check and not agree(text, fresh):
                stale.append(f"{page.relative_to(ROOT)}: {name}")
            elif not options.check and fresh != text:
                write_atomically(page, fresh.encode())
    if stale:
        sys.exit("Stale; run docs/figures/make.py with these names:\n" + "\n".join(stale))


if __name__ == "__main__":
    try:
        main()
    except FileNotFoundError as error:
        print(f"{error.filename} is missing; see --data and --program", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
