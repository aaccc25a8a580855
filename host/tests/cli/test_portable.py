"""What Windows does to a command, as far as Linux can show it. `make test-windows` shows the rest."""

import os
import re
import subprocess
import sys
from html import unescape

import ehpolicy
from ehpolicy.report.page import render_page
from report.reviews import review
from support import EXAMPLES


def test_a_sign_that_a_redirected_outputs_code_page_lacks_is_spelt_out(tmp_path):
    (tmp_path / "Łąka µ.ehp").write_bytes((EXAMPLES / "paper.ehp").read_bytes())
    done = subprocess.run(
        [sys.executable, "-m", "ehpolicy", "flash", "Łąka µ.ehp", "--port", "sim://python"],
        cwd=tmp_path,
        env=os.environ | {"PYTHONIOENCODING": "cp1252:surrogateescape"},  # as a pipe is on Windows
        capture_output=True,
    )
    assert r"Loaded \u0141\u0105ka µ.ehp" in done.stdout.decode("cp1252"), done.stderr


def test_the_reports_command_has_only_quotes_that_cmd_knows(tmp_path, without_pictures):
    (tmp_path / "my node.toml").write_bytes((EXAMPLES / "paper.toml").read_bytes())
    page = render_page(review(ehpolicy.load(tmp_path / "my node.toml")))
    commands = [unescape(found) for found in re.findall(r"<dd><code[^>]*>(ehpolicy .*)</code>", page)]
    assert commands == ['ehpolicy design "my node.toml"']
