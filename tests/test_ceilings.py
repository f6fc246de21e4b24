"""`make` installs nothing newer than was tested."""

import os
import shutil
import subprocess
import tomllib

import pytest
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name
from support import ROOT


def test_each_dependency_has_a_ceiling_that_it_allows():
    lines = (ROOT / "ceilings.txt").read_text("utf-8").splitlines()
    ceilings = dict(line.split("<=") for line in lines if not line.startswith("#"))
    keys = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))
    groups = keys["project"]["dependencies"], keys["build-system"]["requires"]
    for group in (*groups, *keys["project"]["optional-dependencies"].values()):
        for requirement in map(Requirement, group):
            ceiling = ceilings.get(canonicalize_name(requirement.name))
            assert ceiling and ceiling in requirement.specifier, f"{requirement}: run `make ceilings`."


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize(("settings", "is_limited"), [([], True), (["CEILINGS="], False)])
def test_make_prefers_wheels_and_keeps_to_the_ceilings_unless_told(settings, is_limited):
    command = ["make", "--dry-run", "--always-make", "demo", "test", "lint", *settings]
    alone = {"PATH": os.environ["PATH"]}  # without the settings of a `make` that runs these tests
    steps = subprocess.run(command, cwd=ROOT, env=alone, capture_output=True, text=True, check=True).stdout
    installs = [line for line in steps.splitlines() if "pip install" in line]
    assert len(installs) == 3
    assert all("--prefer-binary" in line for line in installs)
    assert all(("PIP_CONSTRAINT=ceilings.txt" in line) == is_limited for line in installs)
