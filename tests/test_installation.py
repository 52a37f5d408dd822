"""The installed package, in a folder that has `tasks` and `flows` of its own."""

import os
import shutil
import site
import subprocess
import sys
import sysconfig
from pathlib import Path

import psutil

from tests.commands import copy_database

ROOT = Path(__file__).parent.parent


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done


def test_the_packaged_run_works_from_a_git_url_and_leaves_no_server(tmp_path, first_use):
    source = tmp_path / "source"
    for name in ("geoidflow", "flows", "tasks", "configs", "data"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, source)
    git = ("git", "-C", source, "-c", "user.name=test", "-c", "user.email=test@example.invalid")
    for step in (["init"], ["add", "."], ["commit", "--message", "Copy"]):
        call(*git, *step)
    pip = (sys.executable, "-m", "pip")
    offline = ("--no-deps", "--no-build-isolation", "--no-index")
    call(*pip, "wheel", *offline, "--wheel-dir", tmp_path, f"git+{source.as_uri()}")

    # A new environment that borrows the dependencies, but not the editable geoidflow.
    environment = tmp_path / "environment"
    call(sys.executable, "-m", "venv", "--without-pip", environment)
    call(*pip, "--python", environment, "install", *offline, *tmp_path.glob("*.whl"))
    packages = Path(sysconfig.get_path("purelib", vars={"base": environment}))
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    shipped = {path.relative_to(source / "geoidflow") for path in source.glob("geoidflow/**/*.*")}
    assert [path for path in shipped if not (packages / "geoidflow" / path).exists()] == []

    work = tmp_path / "work"
    (work / "flows").mkdir(parents=True)
    for name in ("tasks.py", "flows/__init__.py"):
        (work / name).write_text("raise RuntimeError('the user’s own module was imported')")
    copy_database(first_use, tmp_path / "prefect")
    variables = os.environ | {"PREFECT_HOME": str(tmp_path / "prefect")}
    # A coarse run will do; test_real_data.py has the one at full size.
    coarse = ("region.spacing=0.25", "method={operator: fft, resolution: 6, blunders: ignore}")
    arguments = ("run", "baden-wuerttemberg", *(f"--set={setting}" for setting in coarse))
    done = call(environment / "bin/geoidflow", *arguments, cwd=work, env=variables)
    assert "Simulated" in done.stdout
    assert "simulated GNSS/levelling" in done.stdout
    assert done.stderr == ""
    assert (work / "results/baden-wuerttemberg/geoid.nc").is_file()
    commands = [" ".join(p.info["cmdline"] or []) for p in psutil.process_iter(["cmdline"])]
    assert [command for command in commands if str(environment) in command] == []
