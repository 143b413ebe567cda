"""`make docs`: rewrite each page and picture that disagrees with the committed runs."""

import sys
from pathlib import Path

from manual import pages, pictures
from manual.runs import Runs
from ssarc_bench.errors import InputError

ROOT = Path(__file__).parents[1]


def main() -> None:
    runs = Runs(ROOT)
    for page, text in pages.stale(runs).items():
        page.write_text(text, encoding="utf-8")
        print(f"Wrote {page.relative_to(ROOT)}")
    for path, picture in pictures.stale(runs).items():
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(picture.png())
        print(f"Wrote {path.relative_to(ROOT)}")
    if outdated := runs.of_another_version():
        print(f"Measured with another version of ssarc: {', '.join(outdated)}.")


if __name__ == "__main__":
    try:
        main()
    except InputError as error:
        sys.exit(str(error))
