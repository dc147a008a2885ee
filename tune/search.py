"""`python tune/search.py ...` is `kagan search ...`."""

import sys
from pathlib import Path

if __name__ == "__main__":
    # Python puts this folder first on the path, and Ray would pass that on to its workers.
    sys.path[0] = str(Path(__file__).resolve().parent.parent)
    from tune.cli.main import main

    main(["search", *sys.argv[1:]])
