from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from fractions import Fraction

from codes.catalogue.definition import Tuning
from codes.ldgm import family
from codes.ldgm.design import SHARES
from codes.ldgm.search import measure, search
from codes.options import Effort
from codes.registry import Registry
from tests.support import REGISTRY

ENTRY = REGISTRY.ldgm[Effort.FAST, Fraction(1, 2)]


def test_the_search_mends_degrees_and_schedule_together():
    poor = replace(ENTRY.design(), work=150).moved(
        {SHARES: [-0.6] + [0] * 7, "log_strength": [-0.2] * 4}
    )
    mended = search(poor, steps=12, seed=0)
    assert mended.code().shares[0] > poor.code().shares[0]
    assert measure(mended.encoder(), 256_000, 1) < measure(poor.encoder(), 256_000, 1) - 0.002


def test_a_tuned_row_fits_its_entry_and_a_successor_ships_under_a_new_id(monkeypatch):
    row = family.DEFINITION.tune(ENTRY, Tuning([Effort.FAST], steps=1, seed=0))
    assert replace(ENTRY, **row).encoder(Effort.FAST).code == ENTRY.code

    registry, tuned = Registry(), {}
    monkeypatch.setattr(
        family, "update_table", lambda _, code_id, row: tuned.update({code_id: row})
    )
    successor = ENTRY.design().moved({SHARES: [0.01] + [0] * 7}).values
    registry.ldgm[ENTRY.key] = replace(ENTRY, successor=successor)
    with ThreadPoolExecutor(1) as pool:
        ((code_id, shipped),) = family.DEFINITION.build_missing(registry, pool)
    assert code_id != ENTRY.id
    assert (shipped["rate"], shipped["effort"]) == ("1/2", "fast")
    assert tuned[code_id]["expected_distortion"] < 0.114
