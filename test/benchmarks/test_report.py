from math import inf

import pytest

from benchmarks.report import fill_in, markdown_table
from benchmarks.run import Run, median, percentile


def test_a_failed_run_ranks_last():
    values = [*range(1, 20), inf]
    assert (median(values), percentile(values, 95), percentile(values, 100)) == (10, 19, inf)
    assert median([]) == inf
    assert median([1.0, inf, inf]) == inf


def test_a_run_knows_its_plan_at_each_time():
    run = Run(((0.1, 9.0), (0.5, 7.0)), True, 1.0)
    assert [run.length_at(time) for time in (0.0, 0.1, 0.4, inf)] == [inf, 9.0, 9.0, 7.0]
    assert (run.first, Run((), False, 1.0).first) == (0.1, inf)


def test_a_table_aligns_text_left_and_numbers_right():
    assert markdown_table(["Name", "ms"], [["a", 1234.5], ["b", 2.0], ["c", inf]]).split("\n") == [
        "| Name |    ms |",
        "| ---- | ----: |",
        "| a    | 1,234 |",
        "| b    |  2.00 |",
        "| c    |     - |",
    ]


def test_filling_a_page_replaces_old_tables_and_keeps_the_prose():
    page = "Above <!-- a -->old<!-- /a --> below"
    assert fill_in(["", page], {"a": "new"})[1] == "Above <!-- a -->\n\nnew\n\n<!-- /a --> below"
    with pytest.raises(ValueError, match="<!-- b -->"):
        fill_in([page], {"b": "new"})
