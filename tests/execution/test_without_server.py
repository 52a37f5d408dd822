"""The run without Prefect, and how it shares its work with the flow."""

import json
import subprocess
import sys

import pytest
import xarray as xr

import geoidflow
from geoidflow.errors import TransientError
from geoidflow.steps.step import Step
from tests.commands import computed, published
from tests.surveys import small_project, solve

WITHOUT_PREFECT = """
import sys
sys.modules["prefect"] = None  # importing it now fails
import geoidflow, geoidflow.cli
print(float(geoidflow.run("run.yaml", "out", server=False)["geoid"].mean()))
sys.argv = "geoidflow run run.yaml --out out --no-server --set method.bruns=series".split()
geoidflow.cli.main()
"""


def test_the_function_and_the_command_need_no_prefect(tmp_path):
    expected = solve(small_project(tmp_path))["bruns"]["geoid"].mean()
    command = [sys.executable, "-P", "-c", WITHOUT_PREFECT]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert float(done.stdout.split()[0]) == expected
    assert "stations lie outside the DEM" in done.stderr
    assert computed(tmp_path / "out") == {"bruns", "validate", "judge"}


def test_a_passing_fault_is_tried_again(tmp_path, monkeypatch):
    faults, compute = [TransientError("broke off")] * 5, Step.compute

    def flaky(*arguments):
        if faults:
            raise faults.pop()
        return compute(*arguments)

    monkeypatch.setattr(Step, "compute", flaky)
    monkeypatch.setattr("geoidflow.parallel.retries.RETRY_SECONDS", [0, 0, 0])
    arguments = (small_project(tmp_path), tmp_path / "out")
    with pytest.raises(TransientError):
        geoidflow.run(*arguments, overrides=["method=model"], server=False)
    assert len(faults) == 1
    assert "geoid" in geoidflow.run(*arguments, overrides=["method=model"], server=False)


@pytest.mark.parametrize(
    "method", ["{errors: true, resolution: 6}", "{name: stokes, resolution: 10}"]
)
def test_the_flow_gives_the_same_and_each_reuses_the_other(tmp_path, on_server, method):
    project, settings = small_project(tmp_path), {"overrides": [f"method={method}"]}
    folders = {True: tmp_path / "flow", False: tmp_path / "plain"}
    results = [
        geoidflow.run(project, out, server=flag, **settings) for flag, out in folders.items()
    ]
    xr.testing.assert_identical(*results)
    files = [published(out) for out in folders.values()]
    assert files[0].keys() == files[1].keys()
    summaries = [json.loads(each["summary.json"]) | {"steps": None} for each in files]
    assert summaries[0] == summaries[1]
    for flag, out in folders.items():
        xr.testing.assert_identical(
            geoidflow.run(project, out, server=not flag, **settings), results[0]
        )
        assert computed(out) == set()


def test_an_input_that_changes_while_it_is_read_leaves_no_checkpoint(tmp_path, monkeypatch):
    from geoidflow.steps.step import Step

    project, compute = small_project(tmp_path), Step.compute

    def edited_meanwhile(step, *given):
        result = compute(step, *given)
        if step.name == "read_observations":
            with (tmp_path / "stations.csv").open("a") as file:
                file.write("\n")
        return result

    monkeypatch.setattr(Step, "compute", edited_meanwhile)
    with pytest.raises(geoidflow.GeoidflowError, match="read_observations changed while"):
        geoidflow.run(project, tmp_path / "out", server=False)
    assert not list(tmp_path.glob("out/checkpoints/read_observations-*"))
