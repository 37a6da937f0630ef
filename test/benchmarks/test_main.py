import re

import pytest
from PIL import Image

from benchmarks.__main__ import main


def test_a_quick_run_fills_every_table_of_the_page_and_draws_the_plot(tmp_path, capsys):
    main(["--quick", "--output", str(tmp_path)])
    page = "".join((tmp_path / name).read_text("utf-8") for name in ("benchmarks.md", "results.md"))
    printed = capsys.readouterr().out
    blocks = re.findall(r"<!-- (\w[\w -]*) -->(.*?)<!-- /\1 -->", page, re.DOTALL)
    assert len(blocks) == page.count("<!-- /") > 8
    assert all(text.strip() and text.strip() in printed for _, text in blocks)
    assert len(Image.open(tmp_path / "benchmarks.png").getcolors(1 << 24)) > 3


@pytest.mark.parametrize("option", [["--seeds", "0"], ["--seconds", "nan"]])
def test_a_senseless_effort_is_refused(option, capsys):
    with pytest.raises(SystemExit):
        main(option)
    assert "more than 0" in capsys.readouterr().err
