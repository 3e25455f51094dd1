import contextlib
import gzip
import http.server
import os
import threading
import urllib.parse
from pathlib import Path

import numpy as np
import pytest
from heads import save_head
from hypothesis import settings

from napari_wrfcm import add_noise, segment_brain
from napari_wrfcm.phantoms import brain_phantom, flat_phantom

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=20)
settings.load_profile("seeded")

DATA = os.environ.get("NAPARI_WRFCM_DATA")


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Skip before any fixture runs: napari's viewer fails a test that a later fixture skips."""
    for item in items:
        if "public_data" in item.fixturenames:
            item.add_marker("public_data")
        if item.get_closest_marker("public_data") and not DATA:
            item.add_marker(pytest.mark.skip(reason="NAPARI_WRFCM_DATA names no data folder"))


@pytest.fixture(scope="session")
def public_data():
    """The folder of public data that docs/development.md describes."""
    return Path(DATA)


@pytest.fixture
def flat():
    """Four flat classes under the paper's noise, and their truth."""
    clean, truth = flat_phantom(4, 128)
    return add_noise(clean, poisson=True, gaussian=30, impulse=0.2), truth


@pytest.fixture
def brain():
    clean, truth = brain_phantom((40, 56, 48))
    return add_noise(clean, rician=8), truth


@pytest.fixture(scope="session")
def head(tmp_path_factory):
    """A T1 of a whole head, as a Volume, and the shares of its three tissues."""
    return save_head(tmp_path_factory.mktemp("head") / "head.nii.gz")


@pytest.fixture(scope="session")
def tissues(head):
    """What segment_brain gives for that head."""
    return segment_brain(head[0])


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def brainweb_site(tmp_path, monkeypatch):
    """A stand-in for BrainWeb on loopback. Set its ``fault`` to make it misbehave."""
    volume = np.repeat(np.arange(181, dtype=np.uint8) % 10, 217 * 181)

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            query = dict(urllib.parse.parse_qsl(urllib.parse.urlsplit(self.path).query))
            site.queries.append(query)
            data = (
                volume
                if query["format_value"] == "raw_byte"
                else (volume * np.uint16(400)).astype(">u2")
            )
            body = (
                b"<html>Busy</html>" if site.fault == "page" else gzip.compress(data.tobytes(), 1)
            )
            self.send_response(503 if site.fault == "status" else 200)
            if site.fault != "cut unannounced":
                self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            with contextlib.suppress(ConnectionError):
                self.wfile.write(body[:-100] if site.fault.startswith("cut") else body)

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as site:
        site.fault, site.queries, site.cache = "", [], tmp_path / "cache"
        monkeypatch.setenv("NAPARI_WRFCM_BRAINWEB_URL", f"http://127.0.0.1:{site.server_port}/")
        monkeypatch.setenv("NAPARI_WRFCM_CACHE", str(site.cache))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        threading.Thread(target=site.serve_forever, args=(0.01,), daemon=True).start()
        yield site
        site.shutdown()
