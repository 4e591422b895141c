"""`make bench`, or `make bench ARGS=speed` for one part. Run it on a quiet machine."""

import sys

from benchmarks import embeddings, encoders, scaling, serving
from benchmarks.measuring import MISSED, SEED

PARTS = {
    part.__name__: part
    for part in (
        encoders.speed,
        encoders.distortion,
        embeddings.embeddings,
        scaling.scaling,
        scaling.memory,
        serving.serving,
        encoders.efforts,
    )
}

if unknown := set(sys.argv[1:]) - set(PARTS):
    sys.exit(f"no part is called {unknown.pop()}; the parts are {', '.join(PARTS)}")
print(f"Sources from seed {SEED}. Targets are in brackets.")
for name in sys.argv[1:] or PARTS:
    PARTS[name]()
print(f"\nMissed: {'; '.join(MISSED)}" if MISSED else "\nEvery target was met.")
