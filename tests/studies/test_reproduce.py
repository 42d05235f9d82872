import json
import re
from pathlib import Path

import pytest
from helpers import cli, demand, only, plausible


@pytest.fixture(scope="module")
def paper(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper") / "out"
    printed = cli("reproduce", "--out", folder).stdout
    return folder, printed, json.loads((folder / "tables.json").read_text())


def test_both_tables_match_the_published_values_and_the_figures_are_drawn(paper):
    folder, printed, tables = paper
    assert tables["trials"] == 1000
    keys = ("ingress", "markov_speedup", "service_time_reduction", "speedup")
    for table, tolerances in (("single", (0.003, 0.0025, 0.0025, 0.004)), ("pair", (0.01, 0.004, 0.004, 0.004))):
        for row in tables[table]:
            if row["name"] == "d10":
                assert max(row["speedup"], row["markov_speedup"]) < 0.001
                continue
            for key, tolerance in zip(keys, tolerances, strict=True):
                assert row[key] == pytest.approx(row["published"][key], abs=tolerance)
            if (table, row["name"]) != ("single", "d20"):
                assert row["service_time_saved"] == pytest.approx(row["published"]["service_time_saved"], rel=0.04)
            assert plausible(round(1000 * row["service_probability"]), 1000, row["predicted_service_probability"])
    d2 = tables["single"][0]
    assert f"(0.063)  {d2['predicted_service_probability']:.3f}, {d2['service_probability']:.3f}" in re.sub(
        " {2,}", "  ", printed
    )
    for name in ("ingress", "packet_times", "violation_surfaces"):
        assert Path(folder, f"{name}.png").read_bytes()[:4] == b"\x89PNG"


def test_the_published_saving_for_d20_lies_between_the_two_readings_of_its_duration():
    # Neither is within 4% of it; docs/background/paper.md explains why.
    found, pinned = (only(demand(20, service_error=0.5, pga_duration=pin), strategy="markov") for pin in (None, 3.08))
    assert found.service_time_saved < 3.2 * 60 < pinned.service_time_saved
