"""A busy server, a GPU that must stay untouched, and a system package that fails to install."""

import os
import shutil
import subprocess
import sys
import threading
from email.utils import formatdate
from http.server import BaseHTTPRequestHandler, HTTPServer
from types import SimpleNamespace

import pytest

import ptafp
from ptafp.data import download

CONTENT = b"timing data"


@pytest.fixture
def release(tmp_path, monkeypatch):
    """Two files on a server of our own, which first gives the `answers`: (status, headers), or "cut"."""
    state = SimpleNamespace(answers=[], asked=[], pauses=[], folder=tmp_path / "copy")

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            state.asked.append(self.path)
            answer = state.answers.pop(0) if state.answers else None
            status, headers = answer if isinstance(answer, tuple) else (200, {})
            self.send_response(status)
            for header in (headers | {"Content-Length": len(CONTENT)}).items():
                self.send_header(*header)
            self.end_headers()
            self.wfile.write(CONTENT[:3] if answer == "cut" else CONTENT)

    monkeypatch.setenv("no_proxy", "127.0.0.1")
    monkeypatch.setattr(download, "time", SimpleNamespace(sleep=state.pauses.append, time=lambda: 1e9))
    rows = "".join(f"{name},{name},{download.git_blob_sha1(CONTENT)}\n" for name in "ab")
    (tmp_path / "manifest.csv").write_text("file,address,git_blob_sha1\n" + rows)
    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        address = f"http://127.0.0.1:{http.server_port}"
        state.fetch = lambda: download.download_release(tmp_path / "manifest.csv", state.folder, address)
        yield state
        http.shutdown()


@pytest.mark.parametrize(
    ("answers", "pauses"),
    [
        ([(503, {}), "cut", (500, {})], [1, 2, 4]),
        ([(429, {"Retry-After": "17"})], [17]),
        ([(503, {"Retry-After": formatdate(1e9 + 40, usegmt=True)})], [40]),
        ([(429, {"Retry-After": "soon"})], [1]),
    ],
)
def test_a_download_backs_off_and_waits_as_long_as_the_server_asks(release, answers, pauses):
    release.answers += answers
    release.fetch()
    assert release.pauses == pauses and (release.folder / "a").read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("answers", "pauses", "cause"),
    [
        ([(503, {})] * 5, [1, 2, 4, 8], "503"),
        ([(404, {})], [], "404"),
        ([(429, {"Retry-After": "3600"})], [], "a wait of 60 minutes"),
    ],
)
def test_a_download_that_gives_up_resumes(release, answers, pauses, cause):
    release.answers += [None, *answers]
    with pytest.raises(ptafp.InputError, match=f"{cause}.*it resumes: 1 of 2 files"):
        release.fetch()
    release.fetch()
    assert release.pauses == pauses and release.asked.count("/a") == 1
    assert sorted(path.name for path in release.folder.iterdir()) == ["a", "b"]


def test_a_download_keeps_the_users_files(release, caplog):
    release.folder.mkdir()
    for name in ("a", "MISSING.txt"):
        (release.folder / name).write_text("mine")
    release.fetch()
    (kept,) = release.folder.glob("a.kept-*")
    assert kept.read_text() == (release.folder / "MISSING.txt").read_text() == "mine" and kept.name in caplog.text


@pytest.mark.slow
@pytest.mark.parametrize(("device", "started"), [("cpu", False), ("auto", True)])
def test_the_cpu_starts_no_other_backend(device, started):
    program = (
        "from jax.extend.backend import register_backend_factory\n"
        "from ptafp.likelihood.device import choose_device\n"
        "register_backend_factory('card', lambda: print('started'), priority=-1)\n"
        f"print(choose_device('{device}').platform)"
    )
    environment = {name: value for name, value in os.environ.items() if name != "JAX_PLATFORMS"}
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, env=environment)
    assert ("started" in done.stdout) == started and done.stdout.endswith("cpu\n"), done.stderr


def test_check_announces_apt_and_records_the_peers_only_once_they_import(tmp_path, pytestconfig):
    """apt-get, sudo and Python are stand-ins. The peers import once apt has worked and pip has then rebuilt."""
    shutil.copytree(pytestconfig.rootpath / "envs", tmp_path / "envs")
    for name in ("check", "pyproject.toml"):
        shutil.copy(pytestconfig.rootpath / name, tmp_path)
    with (tmp_path / "envs/setup.sh").open("a") as setup:
        setup.write("has_suitesparse() { [ -f suitesparse ]; }\nsleep() { :; }\nid() { echo 1000; }\n")
    programs = {
        "sudo": 'echo "sudo ran" >&2; shift; "$@"',
        "apt-get": "[ -f online ] && touch suitesparse",
        "python": 'case "$*" in -c*) [ -f built ];; *--no-cache-dir*) [ -f suitesparse ] && touch built;; esac',
    }
    (tmp_path / ".venv/bin").mkdir(parents=True)
    for name, text in programs.items():
        (tmp_path / ".venv/bin" / name).write_text(f"#!/bin/sh\n{text}\n")
        (tmp_path / ".venv/bin" / name).chmod(0o755)

    def check(**variables):
        environment = {"PATH": f"{tmp_path}/.venv/bin:{os.environ['PATH']}", **variables}
        printed = subprocess.run(["./check"], cwd=tmp_path, env=environment, capture_output=True, text=True).stderr
        return printed, (tmp_path / ".venv/peers.installed").exists()

    printed, is_recorded = check(PTAFP_NO_APT="1")
    assert "sudo ran" not in printed and "could not be installed" in printed and not is_recorded
    printed, is_recorded = check()
    assert printed.index("sudo -n apt-get install") < printed.index("sudo ran") and printed.count("sudo ran") == 2
    assert not is_recorded
    (tmp_path / "online").touch()
    assert check()[1] and check() == ("", True)
