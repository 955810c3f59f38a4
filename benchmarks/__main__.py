"""python -m benchmarks [PART]..."""

import importlib
import sys

PARTS = (
    "campaigns",
    "corpus",
    "outages",
    "fleet",
    "situations",
    "faults",
    "spares",
    "indoors",
    "flights",
    "simulation",
    "loop",
    "replay",
    "formats",
    "limits",
    "fuzz",
    "live",
    "link",
    "restarts",
    "service",
    "endurance",
    "corpus_pyins",
)

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"no such part: {', '.join(unknown)}. There are: {', '.join(PARTS)}")
for part in sys.argv[1:] or PARTS:
    print(f"\n## {part}", flush=True)
    importlib.import_module(f"benchmarks.{part}").main()
