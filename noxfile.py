"""Every check. ``nox`` runs the tests, lint and types; ``nox -l`` lists the rest."""

import re
import shutil
import tempfile
from itertools import chain
from pathlib import Path

import nox

nox.needs_version = ">=2025.2.9"
nox.options.sessions = ["tests", "lint", "types"]
nox.options.reuse_venv = "yes"
PROJECT = nox.project.load_toml("pyproject.toml")


def _install(session: nox.Session, *groups: str) -> None:
    session.install("-e", ".[all]", *nox.project.dependency_groups(PROJECT, *groups))


@nox.session
def tests(session: nox.Session) -> None:
    """Run the tests and the examples in docstrings and docs."""
    _install(session, "tests")
    session.run("pytest", "-q", *session.posargs)


@nox.session(python=nox.project.python_versions(PROJECT))
def pythons(session: nox.Session) -> None:
    """Run the tests on each supported Python."""
    tests(session)


@nox.session(python=nox.project.python_versions(PROJECT)[0])
def oldest(session: nox.Session) -> None:
    """Run the tests with the oldest version of each dependency that the project allows."""
    extras = PROJECT["project"]["optional-dependencies"]
    wanted = chain(PROJECT["project"]["dependencies"], *extras.values())
    pinned = [re.sub(r"^([^;]*)>=", r"\1==", one) for one in wanted if not one.startswith("hrvlib")]
    # These ask for a later NumPy than they need.
    eager = [one for one in pinned if one.startswith(("bioread", "pyxdf"))]
    pinned = [one for one in pinned if one not in eager]
    session.install("--no-deps", *eager)
    session.install("-e", ".", *pinned, *nox.project.dependency_groups(PROJECT, "tests"))
    session.run("pytest", "-q", *session.posargs)


@nox.session
def bounds(session: nox.Session) -> None:
    """Run the tests with numba checking every index. Its cache would hold unchecked kernels."""
    _install(session, "tests")
    with tempfile.TemporaryDirectory() as cache:
        checked = {"NUMBA_BOUNDSCHECK": "1", "NUMBA_CACHE_DIR": cache}
        session.run("pytest", "-q", *session.posargs, env=checked)


@nox.session
def lint(session: nox.Session) -> None:
    """Check style, and that packages import only from their own layer or below."""
    session.install(*nox.project.dependency_groups(PROJECT, "lint"))
    session.run("ruff", "check", ".")
    session.run("ruff", "format", "--check", ".")
    session.run("lint-imports", env={"PYTHONPATH": "."})


@nox.session
def types(session: nox.Session) -> None:
    """Check the package's types strictly."""
    _install(session, "types")
    session.run("mypy")


@nox.session
def docs(session: nox.Session) -> None:
    """Build the manual in docs/_build, with warnings as errors."""
    session.install("-e", ".[plot]", *nox.project.dependency_groups(PROJECT, "docs"))
    session.run("python", "-m", "sphinx", "-q", "-W", "--keep-going", "docs", "docs/_build")


@nox.session
def accuracy(session: nox.Session) -> None:
    """Score against the reference recordings, and fail below the floors."""
    _install(session, "tests")
    for arguments in (
        ["benchmarks.accuracy"],
        ["benchmarks.rhythm", "--quick"],
        ["benchmarks.pulse"],
    ):
        session.run("python", "-m", *arguments)


@nox.session
def checks(session: nox.Session) -> None:
    """Run lint, types, docs and accuracy in one environment, which spares three installs."""
    for check in (lint, types, docs, accuracy):
        check(session)


@nox.session
def benchmarks(session: nox.Session) -> None:
    """Measure accuracy, speed and memory beside other packages; about an hour."""
    _install(session, "peers")
    session.run("python", "-m", "benchmarks.accuracy", "--peers")
    session.run("python", "-m", "benchmarks.pulse", "--peers")
    for name in ("rhythm", "events", "exercise", "speed", "scaling", "long_recordings", "reading"):
        session.run("python", "-m", f"benchmarks.{name}")
    for which in ("cost", "speed-up", "studies"):
        session.run("python", "-m", "benchmarks.cohort", which)


@nox.session(reuse_venv=False)
def wheel(session: nox.Session) -> None:
    """Build a wheel from the git URL, and run the example from it outside the checkout."""
    url, folder = f"git+{Path.cwd().as_uri()}", Path(tempfile.mkdtemp())
    try:
        session.run("pip", "wheel", "-q", "--no-deps", "--wheel-dir", str(folder), url)
        session.install(*folder.glob("*.whl"))
        with session.chdir(folder):
            session.run("hrvlib", "analyze", "--example", "--out", "results")
    finally:
        shutil.rmtree(folder)
