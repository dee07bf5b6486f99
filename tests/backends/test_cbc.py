import os
import shutil
import subprocess
import sys

from pyomo_mlpoly.backends import registry
from tests.support import ROOT, require

SCRIPT = """
import locale
from tests.backends.test_driver import knapsack, solve

locale.setlocale(locale.LC_ALL, "de_DE.ISO-8859-1")
print(locale.localeconv()["decimal_point"], round(solve("cbc", knapsack()).objective))
"""


def test_solves_under_a_locale_with_a_decimal_comma(tmp_path):
    require(registry.available("cbc"), "cbc")
    require(shutil.which("localedef") and os.path.exists("/usr/share/i18n/locales/de_DE"), "locales")
    subprocess.run(
        ["localedef", "-i", "de_DE", "-f", "ISO-8859-1", tmp_path / "de_DE.ISO-8859-1"], check=True
    )
    environment = os.environ | {"LOCPATH": str(tmp_path)}
    output = subprocess.run(
        [sys.executable, "-c", SCRIPT], capture_output=True, text=True, cwd=ROOT, env=environment, check=True
    )
    assert output.stdout.split() == [",", "-21"]
