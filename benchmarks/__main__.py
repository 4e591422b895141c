"""`make bench`, or `make bench ARGS=speed` for one part. Run it on a quiet machine.

`vectors` may be followed by a .npy file of floats, and `biased` or `neighbours` by a .npz file of
boolean arrays. `recall` and `fitting` take a .npz file of `rows`, and perhaps `queries`.
"""

import sys
from pathlib import Path

from benchmarks import (
    auto,
    biased,
    coins,
    embeddings,
    encoders,
    hostile,
    labels,
    ldgm,
    library,
    masks,
    neighbours,
    processors,
    quota,
    ranking_speed,
    recall,
    scaling,
    search,
    serving,
    start,
    vectors,
)
from benchmarks.measuring import MISSED, SEED, processor

PARTS = {
    part.__name__: part
    for part in (
        encoders.speed,
        coins.coins,
        encoders.distortion,
        ldgm.ldgm,
        auto.auto,
        biased.biased,
        neighbours.neighbours,
        masks.masks,
        labels.labels,
        embeddings.embeddings,
        recall.recall,
        recall.recall_wide,
        recall.recall_codebooks,
        recall.fitting,
        vectors.vectors,
        vectors.vector_speed,
        search.search,
        search.many_queries,
        ranking_speed.ranking_speed,
        scaling.scaling,
        scaling.memory,
        serving.serving,
        hostile.hostile,
        quota.quota,
        start.start,
        library.library,
        processors.avx2,
        encoders.efforts,
    )
}
TAKE_A_FILE = ("vectors", "biased", "neighbours", "recall", "fitting")

calls: list[tuple[str, list[Path]]] = []
for word in sys.argv[1:] or PARTS:
    if word in PARTS:
        calls.append((word, []))
    elif calls and calls[-1] in ((name, []) for name in TAKE_A_FILE) and Path(word).is_file():
        calls[-1][1].append(Path(word))
    else:
        sys.exit(f"no part or file is called {word}; the parts are {', '.join(PARTS)}")
print(f"On {processor()}. Sources from seed {SEED}. Targets are in brackets.")
for name, files in calls:
    PARTS[name](*files)
print(f"\nMissed: {'; '.join(MISSED)}" if MISSED else "\nEvery target was met.")
